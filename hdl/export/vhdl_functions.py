"""The functions that our VHDL declares for itself, for operators that VHDL-93 lacks."""

import re

_FILL = """\
-- One bit, many times.
function fill(value : std_logic; bits : positive) return unsigned is
  constant result : unsigned(bits - 1 downto 0) := (others => value);
begin
  return result;
end function;"""

_EXTEND = """\
-- A word under copies of its sign.
function extend(value : unsigned; bits : positive) return unsigned is
begin
  return unsigned(resize(signed(value), bits));
end function;"""

_CHOOSE = """\
function choose(condition : std_logic; high, low : {type}) return {type} is
begin
  if condition = '1' then
    return high;
  end if;
  return low;
end function;"""

_INDEX = """\
-- An address may be unknown while the core clears itself, which calls for no warning.
function index(address : unsigned) return natural is
begin
  -- pragma translate_off
  if is_x(std_logic_vector(address)) then
    return 0;
  end if;
  -- pragma translate_on
  return to_integer(address);
end function;"""

_COMPARISON = """\
function {name}(one, other : unsigned) return std_logic is
begin
  if std_logic_vector(one) {relation} std_logic_vector(other) then
    return '1';
  end if;
  return '0';
end function;"""

_REDUCTION = """\
function {name}(value : unsigned) return std_logic is
  variable result : std_logic := '{start}';
begin
  for k in value'range loop
    result := result {gate} value(k);
  end loop;
  return result;
end function;"""

_FUNCTIONS = {
    "fill": _FILL,
    "extend": _EXTEND,
    "choose": _CHOOSE.format(type="unsigned") + "\n\n" + _CHOOSE.format(type="std_logic"),
    "index": _INDEX,
    "is_equal": _COMPARISON.format(name="is_equal", relation="="),
    "is_unequal": _COMPARISON.format(name="is_unequal", relation="/="),
    "any_set": _REDUCTION.format(name="any_set", gate="or", start=0),
    "all_set": _REDUCTION.format(name="all_set", gate="and", start=1),
    "odd_parity": _REDUCTION.format(name="odd_parity", gate="xor", start=0),
}


def functions_called_by(lines: list[str]) -> list[str]:
    """Return the lines that declare each function that some VHDL calls, and no other."""
    code = "\n".join(line.partition("--")[0] for line in lines)
    declarations = []
    for name, text in _FUNCTIONS.items():
        if re.search(rf"\b{name}\(", code):
            declarations.append("")
            declarations += text.split("\n")
    return declarations
