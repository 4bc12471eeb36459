"""The light and the suggested change, from the ratio of a price to the figure that it is compared with."""

import numpy as np
import pandas as pd

from pricing.settings import QuoteSettings

RATIO_PLACES = 4


def light_of(ratio: pd.Series, settings: QuoteSettings) -> pd.Series:
    """Give the light for each ratio of the price to the figure compared with, or "" where there is no ratio."""
    # The light follows the ratio as it is shown.
    shown = ratio.round(RATIO_PLACES)
    lights = [shown < settings.green_below, shown < settings.red_from, shown.notna()]
    return pd.Series(np.select(lights, ["green", "yellow", "red"], ""), ratio.index, object)


def suggested_change(ratio: pd.Series, settings: QuoteSettings) -> pd.Series:
    """Give the share by which to move the figure compared with: down for a green group, and up for a red one."""
    light = light_of(ratio, settings)
    if settings.concession_rule == "published":
        green, red = np.full(len(ratio), -settings.concession), np.zeros(len(ratio))
    else:
        # Rounded up, so that the share as it is shown still covers the price. Floating point's own error is not.
        to_price = np.ceil(((ratio - 1) * 10**RATIO_PLACES).round(6)) / 10**RATIO_PLACES
        green, red = to_price.clip(-settings.concession, 0), to_price.clip(lower=0)
    # Adding zero turns -0.0 into 0.0.
    return pd.Series(
        np.select([light == "green", light == "red", light == "yellow"], [green, red, 0], np.nan) + 0.0, ratio.index
    )
