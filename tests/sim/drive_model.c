/* Runs the model called NAME over standard input, twice with a reset between. */
#include <stdio.h>
#include <string.h>

#include "model.c"

#define JOIN(name, part) name##_##part
#define OF(name, part) JOIN(name, part)

int main(void) {
  static OF(NAME, state) state;
  static int64_t in[OF(NAME, INPUTS)], out[OF(NAME, MOST_OUTPUTS) * OF(NAME, OUTPUTS)];
  memset(&state, 0x55, sizeof state);
  for (int run = 0; run < 2; run++) {
    OF(NAME, reset)(&state);
    rewind(stdin);
    while (fread(in, sizeof in, 1, stdin))
      fwrite(out, sizeof *out * OF(NAME, OUTPUTS), (size_t)OF(NAME, step)(&state, in, out), stdout);
  }
  return 0;
}
