"""What a new statistic, aggregate or engine needs. docs/architecture.md shows one of each."""

from .connectors.aggregates import Count, Nulls, Sum
from .connectors.base import Capabilities, Column, Connector
from .connectors.local.numbers import is_number_type
from .connectors.local.part import ArrowPart
from .connectors.local.reduction import Reduction
from .connectors.local.sampler import Sampler
from .connectors.local.stream import StreamConnector
from .connectors.plan import Aggregate, Rate
from .connectors.pushdown.forms import Form, Found, Rows, Total
from .estimators.result import exact_estimate
from .estimators.samples import NullSample, Sample, SumSample
from .estimators.share import estimate_share
from .jobs.statistics import register
from .jobs.statistics.base import Statistic, option

__all__ = [
    "Aggregate",
    "ArrowPart",
    "Capabilities",
    "Column",
    "Connector",
    "Count",
    "Form",
    "Found",
    "NullSample",
    "Nulls",
    "Rate",
    "Reduction",
    "Rows",
    "Sample",
    "Sampler",
    "Statistic",
    "StreamConnector",
    "Sum",
    "SumSample",
    "Total",
    "estimate_share",
    "exact_estimate",
    "is_number_type",
    "option",
    "register",
]
