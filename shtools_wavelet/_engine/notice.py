"""Telling the user, once a call, of a part without a solution and of doubtful input."""

import sys
import warnings
from pathlib import Path
from threading import Lock

from .._errors import UnsolvableError, UnsolvableWarning
from .._validation import check_choice

_PACKAGE = str(Path(__file__).parents[1])
_lock = Lock()


class Notice:
    """The `unsolvable` policy of one call: `report` each finding, then `flush`."""

    def __init__(self, policy: str = "drop") -> None:
        check_choice("unsolvable", policy, ("warn", "drop", "raise"))
        self.policy = policy
        self._findings: list[str] = []
        self._doubts: list[str] = []
        self._given: set[type[Warning]] = set()

    def report(self, finding: str) -> None:
        """Take note of a finding such as ``'t' has a global mean of 288``, or raise."""
        if self.policy == "raise":
            raise UnsolvableError(
                f"{finding}, for which the equation has no solution. Remove that part, or pass "
                "unsolvable='drop' to solve for the rest."
            )
        if self.policy == "warn" and UnsolvableWarning not in self._given:
            self._findings.append(finding)

    def doubt(self, message: str) -> None:
        """Take note of input that is probably a mistake, whatever the policy."""
        if not self._doubts:
            self._doubts.append(message)

    def flush(self) -> None:
        """Give each kind of warning that is due, unless this call has already given it."""
        if self._doubts:
            self._warn_once(self._doubts[0], UserWarning)
        if self._findings:
            self._warn_once(
                f"{'; '.join(self._findings)}. The equation has no solution for that part, so it "
                "was removed. Pass unsolvable='drop' to accept this silently, or 'raise' to "
                "refuse it.",
                UnsolvableWarning,
            )

    def _warn_once(self, message: str, category: type[Warning]) -> None:
        with _lock:
            if category in self._given:
                return
            self._given.add(category)
        # On a cluster, this `warn` also reaches the user's own process.
        warn = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
        warn(message, category, stacklevel=_depth_of_caller())


def _depth_of_caller() -> int:
    """The `stacklevel` of the first frame outside this package."""
    depth, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        depth, frame = depth + 1, frame.f_back
    return depth
