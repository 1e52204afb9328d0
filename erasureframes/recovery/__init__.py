"""recover(): the signal, the verdict on it, and what is done about noise, gaps and errors."""

from erasureframes.recovery._bands import named_bands as named_bands
from erasureframes.recovery._blocks import BlockRecovery as BlockRecovery
from erasureframes.recovery._errors import find_errors
from erasureframes.recovery._quantisation import QuantisationNoise as QuantisationNoise
from erasureframes.recovery._recover import Fallback as Fallback
from erasureframes.recovery._recover import checked_budget as checked_budget
from erasureframes.recovery._recover import recover
from erasureframes.recovery._request import Outcome as Outcome
from erasureframes.recovery._request import Request as Request
from erasureframes.recovery._result import Recovery

__all__ = ["Recovery", "find_errors", "recover"]
