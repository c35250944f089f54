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
        option("exposure", str, "AMOUNT", "The exposure of each position that has none; or skip."),
        option("lgd", str, "SHARE", "The LGD of each position that has none, such as 0.45."),
        option("maturity", str, "YEARS", "The maturity of each position that has none."),
        option("maturity_units", str, "UNITS", "Of bare maturities: years, months or days."),
        option("coupon_units", str, "UNITS", "Of unmarked coupons: fractions, percent or bp."),
        option("pd_units", str, "UNITS", "Of unmarked PDs: fractions, percent or bp."),
        option("rating_map", str, "OLD=NEW", "Ratings for other labels, such as NR=B or NR=skip."),
        option("status_map", str, "OLD=NEW", "A status as performing, stage2, default or skip."),
        option("matured", str, "ACTION", "For positions past their maturity: skip or keep."),
        option("repeats", str, "ACTION", "For a row that comes twice: skip or keep."),
        option("keep", str, "NAME=VALUE", "The portfolio's rows to read, such as Currency=EUR."),
        *(each for each in OPTIONS if each.name in ("date_order", "decimal", "encoding")),
    ),
)
