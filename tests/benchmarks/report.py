"""The time and size of a report, beside the time of the detect that it shows. Whole processes."""

import argparse

from tests.benchmarks.harness import commlib, generated, output_path, print_table


def settings(engine, edges):
    return ["--engine", engine, *(["--blocks", 4, "--local-edges", edges // 10] if engine == "spark" else [])]


def measured(graph, options):
    with output_path() as labels, output_path("report.html") as page:
        detect = commlib("detect", graph, "-o", labels, *options)
        report = commlib("report", graph, labels, "-o", page, *options)
        return (
            detect.summary["edges"],
            detect.seconds,
            report.seconds,
            report.peak_mb,
            page.stat().st_size // 1000,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=10_000_000)
    parser.add_argument("--engines", nargs="+", choices=["local", "spark"], default=["local", "spark"])
    options = parser.parse_args()
    measured(generated(100_000), ["--engine", "local"])  # compiles the kernels
    graph = generated(options.edges)
    print_table(
        ["Engine", "Edges", "detect, seconds", "report, seconds", "report, peak MB", "Page, kB"],
        ((engine, *measured(graph, settings(engine, options.edges))) for engine in options.engines),
    )


if __name__ == "__main__":
    main()
