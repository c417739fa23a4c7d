"""What the paper reports, and the one rule by which each of its claims is decided."""

import math
from dataclasses import dataclass

from baselines import Estimate
from training.reproduce.experiments import Measurements

PAPER_ERROR = {"factorization": 4.87, "lagrange": 13.54}  # Fig. 4, in percent
PARTS = ("drive", "wait", "charge", "total")
PAPER_HOURS = {  # Table I, by PARTS
    "scheme 1": (1.06, 0.42, 0.28, 1.76),
    "scheme 2": (0.65, 0.27, 0.23, 1.15),
    "scheme 3": (0.89, 0.32, 0.17, 1.38),
}
PAPER_STABLE = {"backtracking": 0.75, "greedy": 0.85}  # Fig. 6

SIZE_TOLERANCE = 0.25
STABLE_PERCENT = 1.0
RULE = (
    "A claim holds if our whole 95% interval is in its range, fails if none of it is, and is otherwise undecided. "
    f"A direction's range is above 0. A size's is within {SIZE_TOLERANCE:.0%} of the paper's figure. "
    f"Stable means within {STABLE_PERCENT:g}% of the time at full participation."
)


@dataclass(frozen=True)
class Claim:
    """One claim of the paper, as a range in which our estimate must lie strictly.

    Attributes:
        source: The paper's figure or table that makes the claim.
        text: The claim in words.
        unit: The unit of the numbers.
        paper: The paper's own number, if it gives one.
        ours: Our estimate, with its 95% interval.
        low: The lower end of the range.
        high: The upper end of the range.
    """

    source: str
    text: str
    unit: str
    paper: float | None
    ours: Estimate
    low: float = 0.0
    high: float = math.inf

    @property
    def verdict(self) -> str:
        """The word "holds" if our whole interval is in the range, "fails" if none of it is, or else "undecided"."""
        if self.low < self.ours.low and self.ours.high < self.high:
            return "holds"
        return "fails" if self.ours.high <= self.low or self.high <= self.ours.low else "undecided"


def claims(measured: Measurements) -> list[Claim]:
    """Return all the paper's claims, each with our estimate from `measured`."""
    return [*_completion_claims(measured), *_scheme_claims(measured), *_participation_claims(measured)]


def _completion_claims(measured: Measurements) -> list[Claim]:
    """Return the claims of Fig. 4: that factorisation fills in traffic better than Lagrange, and the errors of both."""

    def lead(rows: str) -> Estimate:
        """Estimate Lagrange's percent error in a window's worst slot minus factorisation's, over these `rows`."""
        return measured.mean(measured.worst_slot("lagrange", rows) - measured.worst_slot("factorization", rows))

    paper = round(PAPER_ERROR["lagrange"] - PAPER_ERROR["factorization"], 2)
    found = [
        Claim("Fig. 4", "Factorisation's maximum error is below Lagrange's", "points", paper, lead("matrix")),
        Claim("Fig. 4", "The same, on the roads' rows alone", "points", None, lead("roads")),
    ]
    for method, error in PAPER_ERROR.items():
        ours = measured.mean(measured.worst_slot(method))
        found.append(_size_claim("Fig. 4", f"The maximum error of {method}", error, ours))
    return found


def _scheme_claims(measured: Measurements) -> list[Claim]:
    """Return the claims of Table I: that crowd sensing saves time, and that greedy takes longer than backtracking."""
    one, two, three = (measured.scheme_h(name) for name in PAPER_HOURS)
    saved = measured.percent(one - two, base=one)
    added = measured.percent(three - two, base=two)
    return [
        *_direction_and_size("Table I", "Crowd sensing saves time (scheme 2 against 1)", 34.86, saved),
        *_direction_and_size("Table I", "Greedy takes longer (scheme 3 against 2)", 20.0, added),
    ]


def _participation_claims(measured: Measurements) -> list[Claim]:
    """Return the claims of Fig. 6: the participation at which each policy is stable, and that backtracking wins."""

    def excess(policy: str, share: float) -> Estimate:
        """Estimate the percent by which a policy takes longer at this participation than at full participation."""
        full_h = measured.total_h(policy, 1.0)
        return measured.percent(measured.total_h(policy, share) - full_h, base=full_h)

    found = []
    for policy, share in PAPER_STABLE.items():
        text = f"{policy.capitalize()} is stable at {share:.0%} participation"
        found.append(Claim("Fig. 6", text, "%", None, excess(policy, share), low=-STABLE_PERCENT, high=STABLE_PERCENT))
    early = PAPER_STABLE["backtracking"]
    text = f"Greedy is not yet stable at {early:.0%}"
    found.append(Claim("Fig. 6", text, "%", None, excess("greedy", early), low=STABLE_PERCENT))
    greedy_h = measured.total_h("greedy", 1.0)
    saved = measured.percent(greedy_h - measured.total_h("backtracking", 1.0), base=greedy_h)
    return found + _direction_and_size("Fig. 6", "Backtracking beats greedy at full participation", 15.29, saved)


def _direction_and_size(source: str, text: str, paper: float, ours: Estimate) -> list[Claim]:
    """Return two claims about a percentage: that ours is above 0, and that it is about as large as the paper's."""
    return [Claim(source, text, "%", paper, ours), _size_claim(source, "By as much as in the paper", paper, ours)]


def _size_claim(source: str, text: str, paper: float, ours: Estimate) -> Claim:
    """Return the claim that our percentage is within SIZE_TOLERANCE of the paper's."""
    return Claim(source, text, "%", paper, ours, low=paper * (1 - SIZE_TOLERANCE), high=paper * (1 + SIZE_TOLERANCE))
