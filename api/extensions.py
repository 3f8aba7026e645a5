"""What a new statistic or engine needs. docs/architecture.md shows one of each."""

from .connectors.base import Capabilities, Column, Connector
from .connectors.local.numbers import is_number_type
from .connectors.local.part import ArrowPart
from .connectors.local.stream import StreamConnector
from .connectors.requests import Count, Nulls, Rate, Sum
from .estimators.samples import NullSample, Sample, SumSample
from .estimators.share import estimate_share
from .jobs.statistics import register
from .jobs.statistics.base import Statistic, option

__all__ = [
    "ArrowPart",
    "Capabilities",
    "Column",
    "Connector",
    "Count",
    "NullSample",
    "Nulls",
    "Rate",
    "Sample",
    "Statistic",
    "StreamConnector",
    "Sum",
    "SumSample",
    "estimate_share",
    "is_number_type",
    "option",
    "register",
]
