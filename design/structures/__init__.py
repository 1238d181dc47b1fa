"""The table of structures. A new one is a module here and a line below."""

from hilbertgen.design.structures import bandpass, fir, forms, frm, ft, ft_graphs, iir, pps, serial
from hilbertgen.design.structures.base import AnyStructure, Structure

STRUCTURES: dict[str, AnyStructure] = {
    "direct": Structure(fir.Fir, fir.search, forms.direct, lambda r: 1.35 * fir.estimate(r)),
    "folded": Structure(fir.Fir, fir.search, forms.folded, fir.estimate),
    "transposed": Structure(fir.Fir, fir.search, forms.transposed, fir.estimate),
    "ft": Structure(ft.Ft, ft.search, ft_graphs.cascade, ft.estimate),
    "ft-pi": Structure(
        ft.Ft, ft.search_interleaved, ft_graphs.recirculating, ft.estimate_interleaved
    ),
    "frm": Structure(frm.Frm, frm.search, frm.build, frm.estimate),
    "pps": Structure(pps.Pps, pps.search, pps.build, pps.estimate),
    "serial": Structure(serial.Serial, serial.search, forms.folded, serial.estimate, False),
    "bandpass": Structure(
        bandpass.Bandpass, bandpass.search, bandpass.build, caveat="filters I too"
    ),
    "iir": Structure(iir.Iir, iir.search, iir.build, caveat="not linear in phase"),
}
