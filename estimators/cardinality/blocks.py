"""The distinct count from a sample of blocks."""

from dataclasses import replace

from ..result import Estimate
from ..samples import BlockSample, Sample
from .rows import estimate_distinct


def estimate_distinct_blocks(
    sample: BlockSample, *, method: str = "auto", confidence: float = 0.95
) -> Estimate:
    rows = sample.estimated_rows
    as_rows = Sample(
        counts=sample.counts,
        rows=rows,
        sampled_rows=sample.sampled_rows,
        missing=int(sample.block_missing.sum()),
        dropna=sample.dropna,
        keep=sample.keep,
    )
    estimate = estimate_distinct(as_rows, method=method, confidence=confidence)
    return replace(
        estimate, guaranteed=False, sampling="blocks", share_read=sample.read / sample.blocks
    )
