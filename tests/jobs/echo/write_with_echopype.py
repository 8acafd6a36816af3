"""Simulate a raw EK60 file, and have the real echopype calibrate, average and integrate it.

Run it with a Python that has echopype, which the project does not depend on:

    python tests/jobs/echo/write_with_echopype.py FOLDER

``tests/jobs/echo/data`` holds the two NetCDF files and the NASC that echopype 0.11.1 wrote.
"""

import struct
import sys
from functools import reduce
from pathlib import Path

import numpy as np

N_PINGS, N_SAMPLES, STEP_S = 60, 48, 1.024e-3
KHZ = (38, 120)
START_TICKS = 132_777_720_000_000_000  # 2021-10-03 22:00, in 100 ns since 1601


def datagram(kind, seconds, body):
    data = struct.pack("<4sQ", kind, START_TICKS + seconds * 10**7) + body
    return struct.pack("<l", len(data)) + data + struct.pack("<l", len(data))


def configuration():
    body = struct.pack("<128s128s128s30s98sl", b"simulated", b"", b"ER60", b"2.4.3", b"", len(KHZ))
    for number, khz in enumerate(KHZ, 1):
        name = f"GPT {khz:3} kHz 00907203{number:04} {number}-1 ES{khz}".encode()
        body += struct.pack("<128sl15f", name, 1, khz * 1e3, 26, -20.6, 7, 7, 21.9, 21.9, *[0] * 8)
        for table in ([2.56e-4, 5.12e-4, 1.024e-3, 2.048e-3, 4.096e-3], [26] * 5, [0] * 5):
            body += struct.pack("<5f8s", *table, b"")
        body += struct.pack("<16s28s", b"070413", b"")
    return datagram(b"CON0", 0, body)


def fix(second):
    text = f"GPGGA,22{second // 60:02}{second % 60:02},48{0.0027 * second:07.4f},N,06200.0000,W"
    text += ",1,08,0.9,0.0,M,0.0,M,,"
    return datagram(
        b"NME0", second, f"${text}*{reduce(int.__xor__, text.encode()):02X}\r\n".encode()
    )


def ping(second, channel, rng):
    sample = np.arange(N_SAMPLES)
    school = 35 * np.exp(-(((sample - 25) / 7) ** 2) - ((second - 30) / 15) ** 2)
    power_db = -105 - 20 * np.log10(sample + 1) + school + rng.normal(0, 2, N_SAMPLES)
    settings = (2.4, KHZ[channel] * 1e3, 1000, 1.024e-3, 2425, STEP_S, 1470, 0.01, 0, 0, 0, 5, 0)
    body = struct.pack("<2h13fh6s2l", channel + 1, 3, *settings, 0, b"", 0, N_SAMPLES)
    counts = np.round(power_db * 256 / (10 * np.log10(2))).astype("<i2")
    return datagram(b"RAW0", second, body + counts.tobytes() + bytes(2 * N_SAMPLES))


def main(folder):
    import echopype as ep

    rng = np.random.default_rng(7)
    pings = (fix(s) + ping(s, 0, rng) + ping(s, 1, rng) for s in range(N_PINGS))
    raw = folder / "simulated-D20211003-T220000.raw"
    raw.write_bytes(configuration() + b"".join(pings))
    data = ep.open_raw(raw, sonar_model="EK60")
    sv = ep.consolidate.add_depth(ep.calibrate.compute_Sv(data), depth_offset=2.4)
    sv = ep.consolidate.add_location(sv, data)
    sv = sv.drop_vars("source_filenames", errors="ignore")  # it holds the folder's path
    mvbs = ep.commongrid.compute_MVBS(sv, "depth", range_bin="2m", ping_time_bin="10s")
    for name, dataset in (("sv", sv), ("mvbs", mvbs)):
        packed = {v: {"zlib": True} for v in dataset.data_vars if dataset[v].ndim == 3}
        dataset.to_netcdf(folder / f"simulated_{name}.nc", encoding=packed)
        dataset.to_zarr(folder / f"simulated_{name}.zarr", mode="w")
    nasc = ep.commongrid.compute_NASC(sv, range_bin="10m", dist_bin="0.05nmi")
    table = nasc["NASC"].assign_coords(channel=list(KHZ)).rename(channel="khz").to_dataframe()
    table.dropna().to_csv(folder / "simulated_nasc.csv", lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
