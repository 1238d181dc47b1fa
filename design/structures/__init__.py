"""The table of structures. A new one is a module here and a line below."""

from hilbertgen.design.structures import fir, forms
from hilbertgen.design.structures.base import AnyStructure, Structure

STRUCTURES: dict[str, AnyStructure] = {
    "direct": Structure(fir.Fir, fir.search, forms.direct),
    "folded": Structure(fir.Fir, fir.search, forms.folded),
    "transposed": Structure(fir.Fir, fir.search, forms.transposed),
}
