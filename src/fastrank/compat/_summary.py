"""The table that statsmodels' `CointRankResults.summary()` returns."""

from typing import Any

from fastrank._support.tables import Table


class Summary:
    """The printing half of statsmodels' `SimpleTable`. `data` holds the headers and then the rows."""

    def __init__(self, title: str, headers: list[str], rows: list[list[Any]]) -> None:
        self.title, self.data = title, [headers, *rows]

    def _cells(self) -> list[list[str]]:
        return [[f"{value:#.4g}" if isinstance(value, float) else str(value) for value in row] for row in self.data]

    def _table(self) -> Table:
        return Table(self.title, [], {header: cells for header, *cells in zip(*self._cells(), strict=True)})

    def as_text(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        header, *rows = (" ".join(map(str.rjust, row, widths)) for row in cells)
        return "\n".join([self.title, "=" * len(header), header, "-" * len(header), *rows, "-" * len(header)])

    def as_csv(self) -> str:
        return "\n".join([self.title, *(",".join(map(str, row)) for row in self.data)])

    def as_html(self) -> str:
        return self._table().html()

    def as_latex_tabular(self) -> str:
        return self._table().latex()

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, row: int) -> list[Any]:
        return self.data[row]

    __str__ = __repr__ = as_text
    _repr_html_ = as_html
