"""What `--block-dc`, `--balance` and `--records` add to a core."""

from chains import HX8K, JOBS, generated
from common import publish

from hilbertgen.boards.synth import Measurement, measure

TEXTBOOK = "--low 0.1 --ripple 0.01"
QSD = (
    "--fs 46875 --width 24 --input iq --low 300 --high 3k --transition 300 --ripple 0.5dB "
    "--rejection 60 --tunable --centre 10k --clock 12M --device ice40-up5k"
)
#: The name of a core, its flags, and the flags that are each added to those.
CASES = [
    ("textbook", TEXTBOOK, ["--block-dc", "--records"]),
    ("textbook in 4 lanes", f"{TEXTBOOK} --samples-per-clock 4", ["--block-dc", "--records"]),
    ("scan", JOBS["scan"], ["--records"]),
    ("qsd", QSD, ["--block-dc", "--balance"]),
]


def measured(flags: str) -> Measurement:
    core, _ = generated(flags)
    return measure(core.verilog(), core.name, core.request.device or HX8K, seeds=1)


if __name__ == "__main__":
    rows = []
    for name, flags, additions in CASES:
        plain = measured(flags)
        for flag in additions:
            size = measured(f"{flags} {flag}")
            speeds = (f"{each.fmax_mhz:.0f}" for each in (plain, size))
            rows.append([name, f"`{flag}`", plain.area, size.area - plain.area, *speeds])
    publish("signals", ["Core", "Flag", "Area without", "Added", "MHz without", "MHz with"], rows)
