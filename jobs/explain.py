"""The `explain` job, which prints the reasons for a group's price, or for members' predictions."""

from collections.abc import Sequence

import pandas as pd

from jobs import commands
from jobs.config import Config
from jobs.launch import launch
from jobs.lineage import quoted_matrices
from pricing.drivers.amounts import STARTS, signed_dollars
from pricing.drivers.attribution import Attribution
from pricing.drivers.explain_member import explain_rows, quoted_rows
from pricing.quote.files import open_quotes
from runtime.errors import InputError
from runtime.progress import show_table
from runtime.tracking import connected
from runtime.workspace import Workspace
from training.registry import load_registered

_SHOWN_FEATURES = 15


def explain(config: Config, group: str | None, members: Sequence[str]) -> None:
    """Print the drivers of the members' predictions or, if none is named, of the group's price."""
    if members:
        explain_members(config, members, group)
    elif group is not None:
        explain_group(config, group)
    else:
        raise InputError("Give --group or --member.")


def _show(title: str, drivers: pd.DataFrame) -> None:
    rows = [
        [name, signed_dollars(pmpm).removeprefix("+" * (name in STARTS))]
        for name, pmpm in zip(drivers.driver, drivers.pmpm, strict=True)
    ]
    show_table(title, ["Driver", "PMPM"], [*rows, ["Predicted PMPM", f"${drivers.pmpm.sum():,.2f}"]])


def explain_group(config: Config, name: str) -> None:
    """Print the drivers of a quoted group's price, and any reason that the quote gives for its status."""
    quotes = open_quotes(Workspace(config.workspace))
    drivers, group = quotes.drivers(name), quotes.groups().set_index("group_id").loc[name]
    if pd.notna(group.predicted_pmpm):
        title = f"Group {name}: {group.priced_members:,} members, renewing on {group.renewal_date}"
        title += f", {group.light or group.status}"
        _show(title, drivers)
    if group.reason:
        print(group.reason)


def explain_members(config: Config, members: Sequence[str], group: str | None) -> None:
    """Print each member's drivers and weightiest features, from the model that made the quotes."""
    workspace = Workspace(config.workspace)
    quotes = open_quotes(workspace)
    matrices, used = quoted_matrices(workspace, quotes), quotes.manifest.model
    rows = quoted_rows(matrices, members, group)
    groups = quotes.groups().set_index("group_id")
    if unpriced := sorted(set(rows["group_id"].to_pylist()) & set(groups.index[groups.predicted_pmpm.isna()])):
        raise InputError(f"--member: the group {unpriced[0]} has no price to explain. {groups.reason[unpriced[0]]}")
    with connected(config.tracking, workspace.root) as client:
        model = load_registered(client, used.name, int(used.version))[0].member
    attribution = Attribution.of(matrices.vocabulary["name"].to_pylist(), config.spec(None).catalogue)
    for member in explain_rows(rows, model, matrices.vocabulary, attribution, groups.member_scale):
        _show(f"Member {member.member_id}, of group {member.group_id}", member.drivers)
        features = [
            [each.label, f"{each.value:,.2f}", signed_dollars(each.pmpm)]
            for each in member.features.head(_SHOWN_FEATURES).itertuples()
        ]
        show_table("The features that weigh most", ["Feature", "Value", "PMPM"], features)


if __name__ == "__main__":
    launch(commands.app, "explain", explain)
