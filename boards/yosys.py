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
#: An adder of two registered products would go into one DSP block, and the other be lost. So the
#: wires behind such registers are kept.
_KEEP_PRODUCTS = (
    "opt_clean",
    "setattr -set keep 1 t:$mul %co*:+$mul[Y]:+$add[A,B,Y]:+$dff[D,Q] t:$dff %i %co:+[Q] w:* %i",
)
#: Bits of a ROM that are undefined would wipe out others, so they are set once RAM is mapped.
_FILL_ROMS = ("memory_libmap -lib +/ice40/brams.txt", "setundef -zero -params t:$__ICE40_RAM4K_")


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
    if family.name != "ice40":
        return [command]
    # A core that was tuned for another family is not proof against two faults of `synth_ice40`,
    # so its script is halted twice.
    return [
        f"{command} -run :coarse",
        *(_KEEP_PRODUCTS if part.dsp_blocks else ()),
        f"{command} -run coarse:map_ram",
        *_FILL_ROMS,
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
