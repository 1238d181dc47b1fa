"""One list of taps, in source code, memories and arrays."""

import numpy as np
import scipy.io

from samples import saved

TAPS = [-12, 0, -38, 0, -90, 0, -320, 0, 320, 0, 90, 0, 38, 0, 12]
OLD = "-30, 0, -150, 0, 150, 0, 30"
A = [1] + [0] * 14


def each(form, between=", ", taps=TAPS):
    """Format each tap t, with its index k from 0 and n from 1, its 16 bits w, and as a real r."""
    return between.join(
        form.format(
            t=t, k=k, n=k + 1, w=t % 65536, r=t / 512, size=abs(t), minus="-" if t < 0 else ""
        )
        for k, t in enumerate(taps)
    )


LIST, NL = each("{t}"), "\n"
FILES = {
    "old_after.coe": f"radix=10;\ncoefdata={LIST};\n; coefdata={OLD};\n",
    "old_before.coe": f";radix=16; coefdata={OLD};\nradix=10; coefdata={OLD}\ncoefdata={LIST};",
    "old_beside.coe": f"radix=10;\ncoefdata={LIST}; coefdata={OLD};\n",
    "memory.coe": "memory_initialization_radix=16;\n"
    f"memory_initialization_vector={each('{w:x}', ' ')};",
    "dead.h": f"#if 0\nint h[] = {{{OLD}}};\n#else\nint h[] = {{{LIST}}};\n#endif\n",
    "scaled.h": "short h[15] = {" + each("(short)(512 * {r})", ",\n") + "};",
    "macro.h": "#define ONE (1 << 9)\nconst int h[] PROGMEM = {" + each("round({r}f*ONE)") + "};",
    "designated.c": "int h[15] = {" + each("[{k}] = {t}") + "};",
    "beside_lowpass.c": f"int lp[] = {{1, 4, 6, 4, 1}}, h[] = {{{LIST}}};",
    "hex.vhd": "-- (1, 2)\nconstant c : vec(0 to 14) := (" + each('x"{w:04X}"', ",\n") + ");",
    "bits.vhd": "constant c : vec := ("
    + each('{k} => "{w:016b}"')
    + ", others => (others => '0'));",
    "based.vhd": "constant c : vec := (" + each("{minus}16#{size:x}#") + ");",
    "signed.vhd": "constant c : vec := (" + each("std_logic_vector(to_signed({t}, 16))") + ");",
    "package.vhd": "constant n: integer := 14;\n"
    "type t is array(0 to n) of integer range -512 to 511;\n"
    f"constant c : t := (\n{LIST});\nend p;",
    "scalars.vhd": each(
        "CONSTANT coeff{n} : signed(15 DOWNTO 0) := to_signed({t}, 16); -- s16", NL
    ),
    "quotients.vhd": each("constant k{k}_c : real := 512.0 * {t}.0/512.0;", NL),
    "suffixed.h": "#define TAPS_Q9 15\n" + each("#define H{k}_Q9 ({t})", NL),
    "assign.v": "wire [15:0] c [0:14];\n" + each("assign c[{k:2}] = 16'h{w:04X};", NL),
    "sparse.v": NL.join(f"c[{k}] <= {t};" for k, t in reversed([*enumerate(TAPS)]) if t),
    "case.v": "case (a)\n" + each("4'd{k}: d = {minus}16'sd{size};", NL) + "\ndefault: d = 0;",
    "array.sv": "localparam logic signed [15:0] C [15] = '{" + each("16'b{w:016_b}") + "};",
    "included.vh": each("16'h{w:04x},", NL),
    "cast.hpp": "std::array<int, 15> h{{" + each("static_cast<int>(512 * {r})") + "}};",
    "words.mem": "// taps\n@0\n" + each("{w:04x}", NL),
    "bits.mif": each("{w:016b}", NL),
    "unsigned.txt": each("{w}", NL),
    "quartus.mif": "% old:\n0 : 1; %\nWIDTH=16; DEPTH=32;\nADDRESS_RADIX=HEX;\nDATA_RADIX=HEX;\n"
    "CONTENT\nBEGIN\n[0..E] : 0; -- all\n" + each("{k:X} : {w:X};", NL) + "\nEND;",
    "decimal.mif": f"ADDRESS_RADIX=UNS;DATA_RADIX=DEC;CONTENT BEGIN 0 : {each('{t}', ' ')}; END;",
    "script.m": f"%{{\nh = [{OLD}];\n%}}\nf = [0.2 0.8];\nb = [{each('{t}', '; ')}]';\na = 1;",
    "script.py": f'"""Was [{OLD}]."""\nh: Array = np.array([{each("np.int16({t})")}]) / 2**9\n',
    "taps.json": f'{{"fs": 48000, "band": [0.2, 0.8], "taps": [{LIST}]}}',
    "ba_rows.csv": f"{LIST}\n{each('{t}', taps=A)}\n",
    "ba_short.csv": f"b,{LIST}\na,1\n",
    "ba_columns.csv": "b,a\n" + "".join(f"{b},{a}\n" for b, a in zip(TAPS, A, strict=True)),
    "ba.npz": saved(np.savez, ba=[TAPS, A], info=np.array({}, object)),
    "ba.npy": saved(np.save, np.c_[TAPS, A]),
    "num.mat": saved(scipy.io.savemat, {"Num": np.array(TAPS, float), "Den": 1, "Fs": 48e3}),
}
