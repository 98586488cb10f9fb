"""Tables as LaTeX that needs no package."""

from rfvlc_opt.plotting.lettering import pieces
from rfvlc_opt.studies.output.text_table import TextTable

_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": "$<$",
        ">": "$>$",
        "|": "$|$",
        "[": "{[}",  # after a line break, these two would be read as its arguments
        "*": "{*}",
        "±": r"$\pm$",
        "−": "$-$",
        "–": "--",
        "²": "$^2$",
        "\n": " ",
    }
)
_FITS_A_COLUMN = 55  # characters


def escaped(text: str) -> str:
    """Mathematics in a label stays as it is, if the figures can draw it too."""
    return "".join(part if is_math else part.translate(_ESCAPES) for part, is_math in pieces(text))


def table_latex(table: TextTable) -> str:
    width = sum(max(map(len, column)) + 2 for column in zip(table.header, *table.rows, strict=True))
    kind = "table" if width <= _FITS_A_COLUMN else "table*"
    header, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in (table.header, *table.rows))
    lines = [
        rf"\begin{{{kind}}}[t]",
        rf"\caption{{{escaped(table.caption)}}}",
        r"\centering\footnotesize",
        rf"\begin{{tabular}}{{{table.align}}}",
        *(r"\hline", header, r"\hline", *rows, r"\hline"),
        r"\end{tabular}",
        *(rf"\par\smallskip {escaped(note)}" for note in table.notes),
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"
