"""The step that takes the quotes on to premiums and stop-loss."""

from dataclasses import replace

from pyspark.sql import SparkSession

from pricing.premium.make import make_premiums
from pricing.premium.request import PremiumRequest
from pricing.quote.exhibit import with_premiums
from pricing.quote.make import Quotes, Sources
from runtime.errors import InputError
from runtime.progress import step
from training import PricingModel


def require_distribution(model: PricingModel, model_uri: str, request: PremiumRequest) -> None:
    """Refuse premiums or stop-loss from a model that was stored without a distribution of cost."""
    if request.is_made and model.costs is None:
        raise InputError(
            f"{model_uri} was trained by an earlier release, and has no distribution of cost for premium and stop_loss "
            "to use. Run `claimsmith train` once, or remove those settings."
        )


def add_premiums(
    spark: SparkSession, model: PricingModel, quotes: Quotes, sources: Sources, request: PremiumRequest
) -> Quotes:
    """Add what the request asks for to the quotes, for every group that has a price."""
    if not request.is_made:
        return quotes
    assert model.costs is not None
    groups = quotes.groups[quotes.groups.predicted_pmpm.notna()].reset_index(drop=True)
    with step("Price the plans and the stop-loss"):
        premiums = make_premiums(
            spark, model.costs, groups, quotes.members, sources.matrices, sources.records, quotes.basis, request
        )
    exhibit = quotes.exhibit and with_premiums(quotes.exhibit, premiums)
    return replace(quotes, premiums=premiums, exhibit=exhibit, warnings=[*quotes.warnings, *premiums.notes])
