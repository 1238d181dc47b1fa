"""The commands that make and check a design: generate, compare and verify."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from hilbertgen.boards.synth import Measurement, measure
from hilbertgen.boards.tools import Toolchain
from hilbertgen.circuit.solution import Solution
from hilbertgen.cli.options import (
    AsJson,
    DesignFile,
    Seeds,
    TimeLimit,
    Tools,
    option,
    takes_request,
)
from hilbertgen.cli.output import FIRST_RUN, brief_facts, columns, print_json, print_notes
from hilbertgen.compiler import candidates, choose
from hilbertgen.core import Core, RtlOnDisk, check_destination, load, rtl_beside, write_design
from hilbertgen.design.devices import DEFAULT_DEVICE
from hilbertgen.design.request import Request
from hilbertgen.design.structures import STRUCTURES
from hilbertgen.design.units import counted, duration, listed
from hilbertgen.report.notes import notes as notes_on
from hilbertgen.report.summary import summary
from hilbertgen.search.source import Candidate
from hilbertgen.sim.engines import GHDL, installed
from hilbertgen.sim.harness import Verdict
from hilbertgen.system.files import design_files
from hilbertgen.system.parallel import in_background
from hilbertgen.system.progress import shown, tracked
from hilbertgen.system.tables import as_text


@takes_request
def generate(
    request: Request,
    folder: Annotated[Path, option("DIR", "Where the files go.", "-o")] = Path("out"),
    no_verify: Annotated[bool, Option("--no-verify", help="Skip the simulation.")] = False,
    as_json: AsJson = False,
) -> None:
    """Design a core, verify it, and write its RTL, test bench, design file and datasheet."""
    check_destination(folder, request)
    with shown("Designing"):
        core = choose(request)
    with shown(f"Writing and verifying ({FIRST_RUN})"):
        pending_notes = in_background(notes_on, Solution(core.settled))
        before = [path for path in design_files(folder, core.name, vhdl=True) if path.exists()]
        written = write_design(core, folder, verify=not no_verify)
        notes = pending_notes() + written.notes
    verdict = written.verdict
    files = [str(path) for path in written.paths]
    removed = ", ".join(str(path) for path in before if not path.exists())
    if removed:
        notes.append(f"The earlier design's VHDL was removed: {removed}.")
    if verdict and request.language == "vhdl" and GHDL not in verdict.engines:
        why = "would take long; verify runs it" if installed(GHDL) else "needs ghdl on PATH"
        notes.append(f"The VHDL was not simulated: that {why}.")
    if as_json:
        verified = asdict(verdict) if verdict else None
        print_json(
            {"core": brief_facts(core), "verified": verified, "notes": notes, "files": files}
        )
    else:
        outcome = {"Verified": _verdict(verdict), "Files": ", ".join(files)}
        print(as_text(*summary(core), outcome))
        print_notes(notes)


@takes_request
def compare(
    request: Request,
    measured: Annotated[
        bool, Option("--measure", help="Also synthesize, place and route each core.")
    ] = False,
    seeds: Seeds = 1,
    tools: Tools = "yowasp",
    as_json: AsJson = False,
    time_limit: TimeLimit = None,
) -> None:
    """Design every structure, or the likely chains, and show them side by side, the best first."""
    toolchain = Toolchain(tools, time_limit)
    device = request.device or DEFAULT_DEVICE
    with shown("Designing"):
        found = candidates(request)
    groups = _alike(found)
    measurements = _measurements(groups, device, seeds, toolchain) if measured else {}
    notes = request.coefficients.notes if request.coefficients else ()
    if as_json:
        facts = [_facts(candidate, measurements.get(candidate.core)) for candidate in found]
        best = found[0].structure if found[0].core else None
        print_json({"device": device, "best": best, "candidates": facts, "notes": notes})
        return
    family = request.target.family
    titles = ["Structure", "Rejection", "Delay", "Area", family.unit_title, "LUTs", "FFs", "RAMs"]
    titles += ["MHz", "Fits", "Clocks", "Coeffs", "Adders", "Machine"]
    if measured:
        titles += ["Real LUTs", "Real FFs", "Real RAMs", "Real area", "Real MHz"]
    # The column of caveats has no title.
    titles.append("")
    rows = []
    for group in groups:
        names = ", ".join(candidate.structure for candidate in group)
        rows.append([names, *_cells(group[0], measurements.get(group[0].core))])
    print(columns([titles, *rows]))
    print(
        f"\nEstimates for {device}. Area is {family.unit.name}s, plus "
        f"{family.units(family.ram_cells)} for each block RAM or multiplier."
    )
    if reference := request.target.reference:
        print(f"MHz are those of a {reference.number}.")
    for group in groups:
        if len(group) > 1 and group[0].core:
            print(_why_alike(group))
    print_notes(notes)


def _measurements(
    groups: list[list[Candidate[Core]]], device: str, seeds: int, toolchain: Toolchain
) -> dict[Core | None, Measurement]:
    """Measure the first core of each group, which stands for them all."""
    measurements: dict[Core | None, Measurement] = {}
    built = [(core, group) for group in groups if (core := group[0].core)]
    with shown(f"Measuring on {device} ({FIRST_RUN})"):
        for core, group in tracked(built, "Cores"):
            result = measure(core.verilog(), core.name, device, seeds, toolchain)
            measurements |= {candidate.core: result for candidate in group}
    return measurements


def _facts(candidate: Candidate[Core], measured: Measurement | None) -> dict[str, Any]:
    core = candidate.core
    return {
        "structure": candidate.structure,
        "machine": core.machine if core else None,
        "core": brief_facts(core) if core else None,
        "ruled_out": candidate.reason,
        "caveat": candidate.caveat,
        "measured": asdict(measured) if measured else None,
    }


def _alike(found: list[Candidate[Core]]) -> list[list[Candidate[Core]]]:
    """Return the candidates in groups that would have the same row, but for their names."""
    groups: dict[tuple[object, ...], list[Candidate[Core]]] = {}
    for candidate in found:
        groups.setdefault(tuple(_cells(candidate)), []).append(candidate)
    return list(groups.values())


def _why_alike(group: list[Candidate[Core]]) -> str:
    """Say why some structures that have a core share a row."""
    names = listed([candidate.structure for candidate in group])
    cores = [candidate.core for candidate in group if candidate.core]
    if any(core.structure in STRUCTURES and core.filter.pair.is_duplicate for core in cores):
        return (
            f"{names} share a row: they have the same taps, and the {cores[0].machine} machine "
            "adds those up in its own way."
        )
    return f"{names} share a row: for this request, all their figures are the same."


def _cells(candidate: Candidate[Core], measured: Measurement | None = None) -> list[object]:
    """Return a candidate's row of the table, after its name."""
    core = candidate.core
    if not core:
        return [f"ruled out: {candidate.reason}"]
    cost = core.cost
    units = core.request.target.family.units
    fs = core.request.spec.fs
    row = [
        "-" if core.timing.frame else f"{core.performance.rejection:.1f} dB",
        duration(core.delay / fs, figures=4) if fs and core.delay else f"{core.delay:g}",
        units(cost.area),
        units(cost.cells),
        cost.luts,
        cost.register_bits,
        cost.ram_blocks,
        f"{core.fmax_mhz:.0f}" if core.fmax_mhz and core.fits else "-",
        "yes" if core.fits else "no",
        core.timing.clocks_per_sample,
        core.coefficient_count,
        cost.adders,
        core.machine,
    ]
    if measured:
        row += [measured.luts, measured.flip_flops, measured.ram_blocks, units(measured.area)]
        row.append(measured.fmax_mhz or "-")
    return [*row, candidate.caveat or ""]


def verify(
    design: DesignFile,
    engine: Annotated[
        str | None, option("NAME", "amaranth, icarus, verilator or ghdl. Default: those installed.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Hold a core, and the RTL beside its design file, to the golden model."""
    core = load(design)
    rtl = rtl_beside(design, core)
    with shown("Verifying"):
        verdict = core.verify(engine, verilog=rtl.verilog, vhdl=rtl.vhdl)
    notes = list(_unchecked(core, rtl, verdict))
    if as_json:
        print_json({"core": brief_facts(core), "verified": asdict(verdict), "notes": notes})
    else:
        print(f"{core.name} passes: {_verdict(verdict)}.")
        print_notes(notes)


def _unchecked(core: Core, rtl: RtlOnDisk, verdict: Verdict) -> Iterator[str]:
    """Say where what was run is not what is on disk."""

    def of_file(name: str, text: str | None, was_run: bool, advice: str) -> Iterator[str]:
        is_there = text is not None
        if is_there and not was_run:
            yield f"{name} was not checked: {advice}."
        elif was_run and not is_there:
            yield f"There is no {name} beside the design file, so one was made for the check."

    ran_verilog = verdict.as_netlist or bool({"icarus", "verilator"} & set(verdict.engines))
    yield from of_file(f"{core.name}.v", rtl.verilog, ran_verilog, "leave out --engine")
    for_vhdl = "leave out --engine" if installed(GHDL) else "that needs ghdl on PATH"
    yield from of_file(f"{core.name}.vhd", rtl.vhdl, GHDL in verdict.engines, for_vhdl)


def _verdict(verdict: Verdict | None) -> str:
    if verdict is None:
        return "no (--no-verify)"
    engines = list(verdict.engines)
    if verdict.as_netlist:
        engines.append("the Verilog as Yosys reads it")
    equal = f"{verdict.samples} samples equal the golden model"
    if verdict.segments:
        alone = f"stage by stage, in {counted(verdict.segments, 'segment')}"
        equal = f"{alone}, and then whole for {verdict.clocks} clocks; {equal}"
    return (
        f"{', '.join(engines)}; {equal}; "
        f"worst error {verdict.worst_error:.2f} LSB, bias {verdict.bias:.3f} LSB"
    )
