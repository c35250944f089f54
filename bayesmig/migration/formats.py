"""Bring a saved migration fit up to today's format."""

from bayesmig.core.storage import SavedFit
from bayesmig.migration.pointwise import relative_to_the_table
from bayesmig.migration.spec import MigrationSpec


def upgrade(saved: SavedFit) -> SavedFit:
    if saved.format_version == 1:
        trace = relative_to_the_table(saved.trace, MigrationSpec(**saved.record["spec"]))
        saved = SavedFit(trace, saved.record, format_version=2)
    return saved
