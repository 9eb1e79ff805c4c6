"""The findings of an assessment in words, for the terminal and the picture. Each function takes `assessment.json`."""

import math
from typing import Any

from skyhaul.assessment.influence import Finding

OUTCOME_LABELS = {"success": "success", "min_soc": "least charge", "seconds": "finishing time"}
_WHY_NOT = {
    Finding.NOTHING_VARIES: "no quantity varies",
    Finding.TOO_FEW_FLIGHTS: "there are too few flights",
    Finding.ALL_ALIKE: "it is the same in every flight",
    Finding.TOO_FEW_UNLIKE: "too few flights differ from the rest",
    Finding.WITHIN_CHANCE: "no quantity stands out from chance",
}


def probability_sentence(document: dict[str, Any]) -> str:
    """Say how likely success is. The interval is rounded outwards, and nothing is rounded to a certainty."""
    runs = document["runs"]
    decimals = max(math.ceil(math.log10(runs)) - 2, 0)
    scale = 10 ** (decimals + 2)
    low, high = document["interval"]
    interval = f"{math.floor(low * scale) / scale:.{decimals}%} to {math.ceil(high * scale) / scale:.{decimals}%}"
    count = f"{document['successes']} of {runs} flight{'s' if runs > 1 else ''}"
    return f"probability of success {document['probability']:.{decimals}%} ({count}; 95% interval {interval})"


def matters_most_sentence(document: dict[str, Any]) -> str:
    """Name the quantity that matters most, or say that none can be named."""
    most = document["matters_most"]
    if most is None:
        return "Which quantity matters most cannot be told from these flights."
    names = " or ".join(most["quantities"])
    doubt = " These flights cannot tell them apart." if len(most["quantities"]) > 1 else ""
    return f"What matters most is {names}, judged by {OUTCOME_LABELS[most['outcome']]}.{doubt}"


def influence_text(document: dict[str, Any], outcome: str) -> str:
    """List the quantities that explain an outcome with their shares, or say why none can be told."""
    influence = document["influence"][outcome]
    if influence["shares"]:
        return ", ".join(f"{name} explains {share:.0%}" for name, share in influence["shares"].items())
    return f"cannot be told: {_why_not(document, outcome)}"


def _why_not(document: dict[str, Any], outcome: str) -> str:
    finding = Finding(document["influence"][outcome]["finding"])
    successes = document["successes"]
    failures = document["runs"] - successes
    if outcome == "min_soc":
        if finding is Finding.TOO_FEW_FLIGHTS and failures:
            return "too few flights went the whole way"
        return _WHY_NOT[finding]
    if not successes:
        return "no flight succeeded"
    if outcome == "success" and not failures:
        return "no flight failed"
    if outcome == "success" and finding is Finding.TOO_FEW_UNLIKE:
        return f"only {failures} failed" if failures < successes else f"only {successes} succeeded"
    return _WHY_NOT[finding]
