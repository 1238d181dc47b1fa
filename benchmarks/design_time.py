"""The time and memory of `hilbertgen generate --no-verify`, from start to exit."""

import tempfile

from common import SPECS, publish, timed


def generate(name: str, structure: str) -> str:
    spec = SPECS[name]
    flags = f"--low {spec.low} --ripple {spec.ripple} --structure {structure} --no-verify"
    with tempfile.TemporaryDirectory() as folder:
        seconds, mebibytes = timed("generate", *flags.split(), "-o", folder)
    return f"{seconds:.1f} s, {mebibytes:.0f} MiB"


def main() -> None:
    rows = [["`auto`", *(generate(name, "auto") for name in SPECS)]]
    for structure in "folded", "ft", "ft-pi", "frm", "pps":
        times = (generate(n, structure) if n in ("wide", "sharp") else "" for n in SPECS)
        rows.append([f"`{structure}`", *times])
    publish("design_time", ["Structure", *SPECS], rows)


if __name__ == "__main__":
    main()
