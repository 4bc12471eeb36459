"""The `quote` job, which prices the groups that are up for renewal."""

from pyspark.sql import SparkSession

from jobs import commands
from jobs.config import Config
from jobs.launch import launch
from jobs.lineage import current_matrices, load_report_behind, records_behind
from pricing.actuarial.factors import factors_digest, given_factors
from pricing.forecast import rating_of, with_settings
from pricing.premium.results import summary_in_words
from pricing.quote.files import QuotesManifest, write_quotes
from pricing.quote.level import drift_summary, level_notes, trends
from pricing.quote.make import Sources, make_quotes, matrices_for
from pricing.quote.overrides import overrides_digest
from pricing.quote.premiums import add_premiums, require_distribution
from pricing.quote.report import cautions, pack_page, quotes_table
from runtime.progress import say, show_table, step, warn
from runtime.reports.page import write_page
from runtime.storage import write_json
from runtime.tracking import connected
from runtime.workspace import MANIFEST, Workspace
from training.registry import load_registered
from training.trend.estimate import basis_of
from training.trend.notes import summary_of

_SHOWN_GROUPS = 8


def quote(spark: SparkSession, config: Config) -> None:
    """Price the renewing groups with a registered model, and write the quotes and their report to `quotes/`."""
    say("Quotes", "bold")
    workspace, request = Workspace(config.workspace), config.premium_request()
    with workspace.writing():
        matrices = current_matrices(config, workspace, "quote.renewal_date")
        with connected(config.tracking, workspace.root) as client:
            model, registered = load_registered(client, config.tracking.experiment, config.quote.model_version)
        require_distribution(model, registered.uri, request)
        matrices = matrices_for(model, matrices, registered.uri)
        built, records = matrices.manifest, records_behind(spark, workspace, matrices)
        basis, given = basis_of(matrices, config.trend), given_factors(config.actuarial)
        model = with_settings(model, matrices, basis, config.actuarial, given)
        sources = Sources(
            matrices, records, load_report_behind(workspace, matrices), config.spec(None).catalogue, basis
        )
        quotes = make_quotes(spark, model, sources, config.quote, config.trend)
        quotes = add_premiums(spark, model, quotes, sources, request)
        notes = [*level_notes(quotes, rating_of(model)), *quotes.warnings]
        with step("Write the pack"), workspace.publish("quotes") as folder:
            write_quotes(folder, quotes)
            lead = [
                f"From {registered.uri}, on version {built.ldm_version} of the records, to {built.known_by}.",
                f"Dollars are {config.cost_basis} amounts.",
                trends(quotes.basis),
                *cautions(model),
            ]
            page = pack_page(quotes, config.quote, " ".join(lead), config.periods.experience_months, notes)
            write_page(folder / "report.html", page)
            manifest = QuotesManifest(
                model=registered,
                **built.model_dump(include={"ldm_version", "load_id", "build_id", "vocabulary_id", "as_of"}),
                config=config.recorded(),
                trend=quotes.basis.book.trend,
                joiner_share=model.calibration.joiner_share if model.calibration else 0.0,
                factors=factors_digest(given),
                basis=summary_of(quotes.basis),
                drift=drift_summary(quotes),
                notes=notes,
                premium_terms=request.digest,
                overrides=overrides_digest(config.quote.overrides),
            )
            write_json(folder / MANIFEST, manifest.model_dump(mode="json"))
    groups = quotes.groups
    table = quotes_table(groups.nlargest(_SHOWN_GROUPS, "priced_members"))
    title = f"Quotes, PMPM: the largest {len(table.rows)} of {len(groups):,} groups"
    show_table(title, table.header, table.rows, table.text_columns)
    counts = groups.light.where(groups.light != "", groups.status).value_counts()
    print(f"Groups: {', '.join(f'{count:,} {name}' for name, count in counts.items())}. {trends(quotes.basis)}")
    if quotes.premiums and (summary := summary_in_words(quotes.premiums)):
        print(summary)
    for caution in (*notes, *cautions(model)):
        warn(caution)
    say(f"  Quotes: {workspace / 'quotes' / 'groups.csv'}\n  Pack: {workspace / 'quotes' / 'report.html'}")


if __name__ == "__main__":
    launch(commands.app, "quote", quote)
