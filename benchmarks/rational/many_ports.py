"""How the fit's time and memory grow with the number of ports."""

import spbridge
from benchmarks import buses
from benchmarks.isolated import isolated


def measure(kind, ports):
    result = spbridge.fit(getattr(buses, kind)(ports))
    yield result.summary()


if __name__ == "__main__":
    print("| bus | ports | rmse | passive | order | delays | s | ms a response | MB |")
    for kind in ("microstrip_bus", "mixed_bus"):
        for ports in (16, 32, 64):
            run = isolated(measure, kind, ports)
            each = 1e3 * run["seconds"] / (ports * (ports + 1) / 2)
            print(
                f"| {kind} | {ports} | {run['rmse']:.4f} | {run['passive']} | {run['order']} | {run['delays']} "
                f"| {run['seconds']:.1f} | {each:.1f} | {run['peak_mb']:.0f} |",
                flush=True,
            )
