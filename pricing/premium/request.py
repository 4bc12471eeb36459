"""What the user asks for beyond the price."""

import hashlib
from dataclasses import dataclass
from typing import Self

from pricing.premium.member_plans import require_allowed_for_plans
from pricing.premium.settings import PremiumSettings, StopLossSettings
from pricing.premium.tables import PremiumTables, read_premium_tables


@dataclass(frozen=True)
class PremiumRequest:
    """The `premium` and `stop_loss` sections of the config, and the tables that they name."""

    premium: PremiumSettings | None
    stop_loss: StopLossSettings | None
    tables: PremiumTables
    cost_basis: str = "allowed"

    @classmethod
    def read(cls, premium: PremiumSettings | None, stop_loss: StopLossSettings | None, cost_basis: str) -> Self:
        """Read and check the tables, which needs no Spark and no model."""
        tables = read_premium_tables(premium)
        require_allowed_for_plans(premium, tables, cost_basis)
        return cls(premium, stop_loss, tables, cost_basis)

    @property
    def is_made(self) -> bool:
        return self.premium is not None or self.stop_loss is not None

    @property
    def digest(self) -> str | None:
        """A hash of the settings and the tables' contents, or None if there are none."""
        paths = {"plans", "rates"}
        sections = [each and each.model_dump(exclude=paths) for each in (self.premium, self.stop_loss)]
        contents = [sections, list(self.tables.plans.values()), self.tables.rates.drop(columns="line").to_csv()]
        return hashlib.sha256(repr(contents).encode()).hexdigest()[:16] if self.is_made else None

    @property
    def review_threshold(self) -> float | None:
        """The cost over which underwriters review a member: half the lowest specific deductible."""
        return self.stop_loss.specific[0] / 2 if self.stop_loss and self.stop_loss.specific else None
