"""How Yosys synthesizes for each part: alike for a core that is measured and one on a board."""

from hilbertgen.design.devices import Device

_COMMANDS = {
    "ice40": "synth_ice40",
    "ecp5": "synth_ecp5",
    "xilinx": "synth_xilinx -flatten",
    "gowin": "synth_gowin",
    "intel": "synth_intel_alm",
}
#: What keeps a command from adding buffers for pins and clocks, where it would.
_NO_BUFFERS = {"xilinx": "-noiopad", "gowin": "-noiopads", "intel": "-noiopad -noclkbuf"}


def synthesis(part: Device, top: str, on_pins: bool = False, die: str = "") -> list[str]:
    """Return the commands that map a design to a part's cells, once it has been read.

    A Gowin device stands for several series, of which the name of a `die` tells one.
    """
    family = part.family
    words = [_COMMANDS[family.name], *_options(part)]
    if die.startswith("GW2A"):
        words.append("-family gw2a")
    if not on_pins and family.name in _NO_BUFFERS:
        words.append(_NO_BUFFERS[family.name])
    command = " ".join([*words, "-top", top])
    if not family.fills_roms:
        return [command]
    # A core that was tuned for another family has not padded its ROMs. So the script is halted
    # where RAM is mapped, and the undefined bits are set.
    return [
        f"{command} -run :map_ram",
        "memory_libmap -lib +/ice40/brams.txt",
        "setundef -zero -params t:$__ICE40_RAM4K_",
        f"{command} -run map_ram:",
    ]


def _options(part: Device) -> list[str]:
    """Return the options that let synthesis use what a part has, and nothing that it lacks."""
    options = []
    if part.family.name == "ice40" and part.dsp_blocks:
        options.append("-dsp")
    if part.family.name == "gowin" and not part.family.lut_memory:
        options.append("-nolutram")
    if part.family.name == "gowin" and not part.dsp_blocks:
        options.append("-nodsp")
    return options
