rule case:
    input:
        unpack(case_sources),
    output:
        case=f"{R}/examples/{{image}}/case.npz",
    log:
        f"{R}/logs/case/{{image}}.log",
    benchmark:
        f"{R}/benchmarks/case/{{image}}.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "case"),
    params:
        size=E.problem.size,
        views=E.problem.views,
        noise=E.examples.noise,
        seed=E.examples.seed,
        own=lambda wildcards: SETTINGS["examples"]["own"].get(wildcards.image),
        code=fingerprint("cases"),
    script:
        "../scripts/case.py"


rule reconstruct:
    input:
        case=rules.case.output.case,
        convex=f"{R}/models/convex.safetensors",
        general=general_unet,
    output:
        entries=f"{R}/examples/{{image}}/paper.npz",
    log:
        f"{R}/logs/reconstruct/{{image}}.log",
    benchmark:
        f"{R}/benchmarks/reconstruct/{{image}}.tsv"
    conda:
        ENV
    threads: E.compute.threads
    resources:
        **resources_of(E, "reconstruct"),
    params:
        inett=SETTINGS["inett"],
        nett=SETTINGS["nett"],
        art_sweeps=E.problem.art_sweeps,
        device=E.compute.device,
        code=fingerprint("reconstruct"),
    script:
        "../scripts/reconstruct.py"


rule reconstruct_plus:
    input:
        case=rules.case.output.case,
        weights=PLUS if E.examples.plus_model == "shipped" else rules.train_plus.output.weights,
    output:
        entries=f"{R}/examples/{{image}}/plus.npz",
    log:
        f"{R}/logs/reconstruct_plus/{{image}}.log",
    benchmark:
        f"{R}/benchmarks/reconstruct_plus/{{image}}.tsv"
    conda:
        ENV
    threads: E.compute.threads
    resources:
        **resources_of(E, "reconstruct_plus"),
    params:
        device=E.compute.device,
        code=fingerprint("reconstruct_plus"),
    script:
        "../scripts/reconstruct_plus.py"


rule theorem:
    output:
        runs=f"{R}/theorem/runs.csv",
    log:
        f"{R}/logs/theorem.log",
    benchmark:
        f"{R}/benchmarks/theorem.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "theorem"),
    params:
        code=fingerprint("theorem"),
    script:
        "../scripts/theorem.py"
