"""The table of structures. A new one is a module here and a line below."""

from dataclasses import replace

from hilbertgen.design.structures import bandpass, forms, frm, ft_graphs, iir, pps
from hilbertgen.design.structures.base import AnyStructure

#: A folded filter, on the machine of that name.
SERIAL = replace(forms.FOLDED, machine="serial")

STRUCTURES: dict[str, AnyStructure] = {
    "direct": forms.DIRECT,
    "folded": forms.FOLDED,
    "transposed": forms.TRANSPOSED,
    "ft": ft_graphs.FT,
    "ft-pi": ft_graphs.FT_PI,
    "frm": frm.FRM,
    "pps": pps.PPS,
    "serial": SERIAL,
    "bandpass": bandpass.BANDPASS,
    "iir": iir.IIR,
}
