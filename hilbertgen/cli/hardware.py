"""The commands that take a design towards an FPGA."""

from dataclasses import asdict

from hilbertgen import describe
from hilbertgen.boards.synth import measure
from hilbertgen.boards.tools import Toolchain
from hilbertgen.cli.options import AsJson, DesignFile, DeviceName, Seeds, Tools
from hilbertgen.cli.output import FIRST_RUN, print_json, progress
from hilbertgen.core import load
from hilbertgen.design.devices import DEFAULT_DEVICE, DEVICES, ICE40


def synth(
    design: DesignFile,
    device: DeviceName = None,
    seeds: Seeds = 1,
    tools: Tools = "yowasp",
    as_json: AsJson = False,
) -> None:
    """Measure a core's cells, RAM, DSP blocks and Fmax."""
    core, toolchain = load(design), Toolchain(tools)
    device = device or core.request.device or DEFAULT_DEVICE
    with progress(f"Measuring on {device} ({FIRST_RUN})"):
        result = measure(core.verilog(), core.name, device, seeds, toolchain)
    if as_json:
        print_json(asdict(result))
        return
    part = DEVICES[device]
    cells, rams = (f" of {limit}" * bool(part.package) for limit in (part.cells, part.ram_blocks))
    fmax = "not measured" if result.fits is not False else "none: the core does not fit"
    rows = {
        "Device": device,
        "Logic cells" if part.family is ICE40 else "LUTs": f"{result.cells}{cells}",
        "Flip-flops": str(result.flip_flops),
        "Block RAMs": f"{result.ram_blocks}{rams}",
        "DSP blocks": str(result.dsp_blocks),
        "Fmax": f"{result.fmax_mhz:.1f} MHz" if result.fmax_mhz else fmax,
    }
    print(describe.table(rows))
