"""Maps from raw codes to the groups that are counted beside them, their labels, and the codes never counted."""

from features.groupers.excluded import DEFAULT_EXCLUDE, exclusion
from features.groupers.grouper import Grouper
from features.groupers.labels import code_label
from features.groupers.loading import load_groupers
from features.groupers.settings import GrouperSettings

__all__ = ["DEFAULT_EXCLUDE", "Grouper", "GrouperSettings", "code_label", "exclusion", "load_groupers"]
