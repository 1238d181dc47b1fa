"""The table of structures. A new one is a module here and a line below."""

from hilbertgen.design.structures import fir, forms, frm, ft, ft_graphs, pps
from hilbertgen.design.structures.base import AnyStructure, Structure

STRUCTURES: dict[str, AnyStructure] = {
    "direct": Structure(fir.Fir, fir.search, forms.direct),
    "folded": Structure(fir.Fir, fir.search, forms.folded),
    "transposed": Structure(fir.Fir, fir.search, forms.transposed),
    "ft": Structure(ft.Ft, ft.search, ft_graphs.cascade),
    "ft-pi": Structure(ft.Ft, ft.search_interleaved, ft_graphs.recirculating),
    "frm": Structure(frm.Frm, frm.search, frm.build),
    "pps": Structure(pps.Pps, pps.search, pps.build),
}
