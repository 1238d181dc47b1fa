"""The named jobs at a real converter's rate."""

FAST_JOBS = {
    "listen": "--fs 76.8M --width 14 --centre 7.1M --low 300 --high 3k --transition 300 "
    "--output sidebands --out-rate 12k --rejection 80 --ripple 0.5dB --tunable "
    "--out-width 18 --clock 76.8M --device ecp5-25f",
    "talk": "--fs 48k --low 300 --high 2.7k --rejection 60 --ripple 0.2dB --out-rate 76.8M "
    "--tunable --shift 7.1M --output real --out-width 12 --clock 76.8M --device "
    "ecp5-25f",
    "kiwi": "--fs 66.6666M --width 14 --centre 7.1M --bandwidth 16k --decimate 3292 "
    "--rejection 57 --ripple 0.23dB --tunable --accuracy 84 --out-width 18 --device"
    " xilinx",
    "pitaya": "--fs 122.88M --centre 7.1M --bandwidth 45.7k --transition 768 --out-rate 48k "
    "--rejection 96 --ripple 0.01dB --tunable --out-width 24 --device xilinx",
    "phasemeter": "--fs 125M --width 14 --channels 2 --centre 20M --bandwidth 1M --decimate 64 "
    "--rejection 80 --ripple 0.1dB --tunable --out-width 20 --detect "
    "unwrapped,envelope --phase-width 20 --clock 125M --interface axis --device "
    "xilinx --accuracy 86",
    "lockin": "--fs 125M --width 14 --centre 20M --bandwidth 400 --out-rate 1k --rejection 80"
    " --ripple 0.1dB --tunable --out-width 24 --detect unwrapped,envelope "
    "--phase-width 24 --device xilinx",
    "zone2": "--fs 200M --width 12 --centre 143.05M --bandwidth 4M --out-rate 5M --rejection 60",
    "pdm": "--fs 3.072M --width 1 --bandwidth 32k --out-rate 48k --output real --rejection"
    " 70 --clock 12.288M",
    "array": "--fs 50M --low 2M --high 8M --transition 2M --rejection 40 --width 12 "
    "--channels 32 --detect log --decimate 4 --clock 100M --interface axis --device"
    " xilinx",
}
