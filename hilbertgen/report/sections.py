"""The sections of a core's RTL: those of each stage in turn, between those of the interface."""

from typing import TYPE_CHECKING

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.hdl.core_plan import FILLING, RECORDS, SKID
from hilbertgen.hdl.shell import OUTPUTS, PADDING
from hilbertgen.report.stages import title_of

if TYPE_CHECKING:
    from hilbertgen.hdl.export.arrangement import Layout


def layout(core: Circuit) -> "Layout":
    from hilbertgen.hdl.export.arrangement import Layout

    labelled = core.labelled
    # Each title is under the label of its stage, or "" if it is of none, and its section.
    titles = {("", ""): "Into and between the stages"}
    titles["", FILLING] = FILLING
    titles[RECORDS, ""] = "Records: zeros round each, a reset between two, and the stages' joints"
    for label, stage in labelled.items():
        for section, title in stage.sections.items():
            titles[label, section] = f"{title_of(label)}: {title}"
    titles["", PADDING] = PADDING
    titles["", OUTPUTS] = OUTPUTS
    titles["", SKID] = SKID
    data_ports = [f"in_{name}" for name in core.ports.inputs] + ["s_axis_data_tdata"]
    # The nets of a stage that has a block diagram go by the names in that, with no prefix.
    unprefixed = next((label for label, stage in labelled.items() if stage.outline), "")
    return Layout(titles, data_ports, unprefixed)
