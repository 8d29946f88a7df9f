rule compare_rivals:
    input:
        phantoms=PHANTOMS,
        indices=rules.split.output.indices,
        chest=CHEST,
        convex=f"{R}/models/convex.safetensors",
        general=f"{R}/models/general.safetensors",
    output:
        results=f"{R}/comparison/rivals_{{noise}}.csv",
        images=f"{R}/comparison/rivals_{{noise}}.npz",
    log:
        f"{R}/logs/compare_rivals/{{noise}}.log",
    benchmark:
        f"{R}/benchmarks/compare_rivals/{{noise}}.tsv"
    conda:
        ENV
    threads: E.compute.threads
    resources:
        **resources_of(E, "compare_rivals"),
    params:
        problem=SETTINGS["problem"],
        comparison=SETTINGS["comparison"],
        inett=SETTINGS["inett"],
        nett=SETTINGS["nett"],
        device=E.compute.device,
        code=fingerprint("compare_rivals"),
    script:
        "../scripts/compare_rivals.py"


rule compare_plus:
    input:
        phantoms=PHANTOMS,
        indices=rules.split.output.indices,
        chest=CHEST,
        weights=rules.train_plus.output.weights,
    output:
        results=f"{R}/comparison/plus_{{noise}}.csv",
        images=f"{R}/comparison/plus_{{noise}}.npz",
    log:
        f"{R}/logs/compare_plus/{{noise}}.log",
    benchmark:
        f"{R}/benchmarks/compare_plus/{{noise}}.tsv"
    conda:
        ENV
    threads: E.compute.threads
    resources:
        **resources_of(E, "compare_plus"),
    params:
        problem=SETTINGS["problem"],
        comparison=SETTINGS["comparison"],
        device=E.compute.device,
        code=fingerprint("compare_plus"),
    script:
        "../scripts/compare_plus.py"
