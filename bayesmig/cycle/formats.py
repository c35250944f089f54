"""Bring the record of a saved cycle fit up to today's format."""

from dataclasses import asdict
from typing import Any

from bayesmig.core.findings import Finding, lack_of_fit
from bayesmig.cycle.fit import DEFAULTS_SET_ASIDE

# Format 1 kept no codes, and a fit to summaries had warnings of several kinds.
UNCODED = "uncoded"


def upgrade(record: dict[str, Any], format_version: int) -> dict[str, Any]:
    if format_version < 2:
        record = _from_format_1(record)
    return record


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    record = dict(old)
    texts = record.pop("warnings")
    if "table" in record:
        findings = [lack_of_fit(text, DEFAULTS_SET_ASIDE) for text in texts]
    else:
        findings = [Finding(UNCODED, text) for text in texts]
    record["findings"] = list(map(asdict, findings))
    return record
