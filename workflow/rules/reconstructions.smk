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
        code=stage("cases:make_case"),
    script:
        "../scripts/stage.py"


rule comparison_cases:
    input:
        phantoms=PHANTOMS,
        indices=rules.split.output.indices,
        chest=CHEST,
    output:
        cases=expand(f"{R}/comparison/{{{{noise}}}}/{{case}}.npz", case=SETS[LEVELS[0]].cases),
    log:
        f"{R}/logs/comparison_cases/{{noise}}.log",
    benchmark:
        f"{R}/benchmarks/comparison_cases/{{noise}}.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "comparison_cases"),
    params:
        views=E.problem.views,
        slices=SETTINGS["comparison"]["slices"],
        seed=E.comparison.seed,
        ellipses_seed=ELLIPSES_SEED,
        code=stage("cases:make_comparison_cases"),
    script:
        "../scripts/stage.py"


rule reconstruct:
    input:
        cases=lambda wildcards: cases_of(wildcards.set),
        weights=lambda wildcards: weights_of(plan(wildcards)),
    output:
        entries=f"{R}/{{set}}/by_{{method}}.npz",
    log:
        f"{R}/logs/reconstruct/{{set}}/{{method}}.log",
    benchmark:
        f"{R}/benchmarks/reconstruct/{{set}}/{{method}}.tsv"
    priority: lambda wildcards: int(plan(wildcards).method.network in ("convex", "general"))  # the slow ones first
    conda:
        ENV
    threads: E.compute.threads
    resources:
        **resources_of(E, "reconstruct"),
    params:
        entry=lambda wildcards: asdict(plan(wildcards).method),
        settings=lambda wildcards: plan(wildcards).settings,
        method_code=lambda wildcards: method_code(plan(wildcards).method),
        device=E.compute.device,
        code=stage("reconstruct:reconstruct_cases"),
    script:
        "../scripts/stage.py"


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
        code=stage("theorem:write_evidence"),
    script:
        "../scripts/stage.py"
