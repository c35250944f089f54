"""Tell sums of money from numbers of issuers, which they would outweigh a thousandfold."""

import re

from bayesmig.inputs.advice import advice
from bayesmig.inputs.matrix.matrices import Matrices
from bayesmig.inputs.text import quoted

_CURRENCY = r"(?:\b(?:usd|eur|gbp|chf|jpy|cad|aud|inr|cny|dollars|euros|pounds)\b|[$€£¥])"
_MONEY = re.compile(
    r"(?i)\b(balances?|amounts?|notional|principal|ead|upb|exposures?(?! class)|volumes?"
    r"|millions|billions|thousands)\b(?!.sheet)"
    rf"|(\bin |\(){_CURRENCY}|{_CURRENCY} ?('?000|k|m|mn|mm|mio|bn|million|billion)\b"
)
_COUNTS = re.compile(r"(?i)\b(counts?|number of|no\. of)\b")
# Observations in one matrix. Only a large retail book has the first, and hardly any the second.
_REMARKABLE = 1_000_000
_DOUBTFUL = 10_000_000


def ask_about_amounts(matrices: Matrices, descriptions: list[str]) -> None:
    """Raise if the numbers may be money, by the titles and headings or by their size."""
    largest = matrices.sums.sum(axis=1).max()
    are_rates = matrices.says_percent or 98 <= matrices.sums.max() <= 102 or matrices.sums.max() < 2
    has_sizes = matrices.sizes is not None and (matrices.sizes == matrices.sums).all()
    texts = [text.replace("_", " ") for text in descriptions]
    if are_rates or has_sizes or any(map(_COUNTS.search, texts)):
        return
    if money := next(filter(_MONEY.search, texts), None):
        sign = f"{quoted(money)} suggests"
    elif largest > _DOUBTFUL and not matrices.says_counts:
        sign = f"a total of {largest:,.0f} suggests"
    else:
        if largest > _REMARKABLE:
            matrices.grid.note(
                f"A matrix is read as {largest:,.0f} issuers. If these are sums of money, "
                "every interval will be far too narrow."
            )
        return
    raise matrices.grid.error(
        f"{sign} that these are sums of money, and the uncertainty depends on numbers of issuers. "
        + advice(
            "If they are issuers, give {--units} counts. Otherwise count the issuers, or divide "
            "each row by its sum and give the row sizes with {--issuers}."
        )
    )
