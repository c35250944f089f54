"""The options that say how to read a portfolio."""

from bayesmig.cli.reading import OPTIONS, gathers, option

# Each is a keyword of `read_portfolio`.
reads_book = gathers(
    "book_options",
    (
        option("units", str, "UNITS", "Of the portfolio's unmarked LGDs: fractions or percent."),
        option("date", str, "DATE", "The valuation date, where maturities are dates."),
        option("sheet", str, "NAME", "The portfolio's sheet in a workbook."),
        option("columns", str, "ROLE=NAME", "The portfolio's headings, such as exposure=EAD."),
        *(each for each in OPTIONS if each.name in ("date_order", "decimal", "encoding")),
    ),
)
