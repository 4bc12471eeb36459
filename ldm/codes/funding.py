"""Who bears a group's risk, as carriers write it."""

import re

INSURED, LEVEL_FUNDED, SELF_FUNDED = "insured", "level_funded", "self_funded"
# Spaces and punctuation are dropped first. A minimum premium or refunding contract is an insurance policy.
_SPELLINGS = {
    INSURED: r"(full?y?)?(insured|ins)|fullyfunded|fi|i|(full|at)?risk|underwritten|minimumpremium|mpp|(non)?refunding",
    LEVEL_FUNDED: r"(aso|self(funded|insured))?(level|balanced?)(fund(ed|ing)|premium)?(aso)?|lf",
    SELF_FUNDED: r"(partially)?self(fund(ed|ing)|insured|ins)?(aso)?|aso(self(funded|insured))?|asc|sf|si|nonrisk"
    r"|admin(istrative)?(services?)?(only|contract)",
}


def funding_of(text: str) -> str | None:
    """Read a group's funding, or return None if it is not understood.

    >>> [funding_of(text) for text in ("Fully Insured", "ASO", "Self-insured", "level-funded", "PPO")]
    ['insured', 'self_funded', 'self_funded', 'level_funded', None]
    """
    word = re.sub(r"[\W_]", "", text.lower())
    return next((funding for funding, spellings in _SPELLINGS.items() if re.fullmatch(spellings, word)), None)
