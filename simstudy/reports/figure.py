"""A figure that a notebook can show."""

import io

from matplotlib.figure import Figure


class ShownFigure(Figure):
    """A notebook learns to show matplotlib's own class only once pyplot has drawn something."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()
