rule volume_benchmarks:
    output:
        speed=multiext(f"{R}/tables/volume_speed", ".csv", ".md"),
        scaling=multiext(f"{R}/tables/volume_scaling", ".csv", ".md"),
    log:
        f"{R}/logs/volume_benchmarks.log",
    benchmark:
        f"{R}/benchmarks/volume_benchmarks.tsv"
    conda:
        ENV
    threads: E.benchmarks.threads
    resources:
        **resources_of(E, "volume_benchmarks"),
    params:
        benchmarks=SETTINGS["benchmarks"],
        weights=shipped_fingerprint(),
        code=stage("benchmarks:run_volume_benchmarks"),
    script:
        "../scripts/stage.py"


rule benchmarks:
    input:
        rules.volume_benchmarks.output,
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
