rule benchmarks:
    input:
        convex=f"{R}/models/convex.safetensors",
        case=f"{R}/examples/example1/case.npz",
    output:
        speed=multiext(f"{R}/tables/speed", ".csv", ".md"),
        scaling=multiext(f"{R}/tables/scaling", ".csv", ".md"),
    log:
        f"{R}/logs/benchmarks.log",
    benchmark:
        f"{R}/benchmarks/benchmarks.tsv"
    conda:
        ENV
    threads: E.benchmarks.threads
    resources:
        **resources_of(E, "benchmarks"),
    params:
        benchmarks=SETTINGS["benchmarks"],
        problem=SETTINGS["problem"],
        inett=SETTINGS["inett"],
        training=SETTINGS["training"],
        precision=E.compute.precision,
        code=stage("benchmarks:run_benchmarks"),
    script:
        "../scripts/stage.py"
