# The target `replication`. inett/workflow/studies.py plans its cases, trainings and entries.
SEEDED = ["", *(f"-{t}" for t in range(1, E.replication.trainings))]


rule study_cases:
    input:
        phantoms=PHANTOMS,
        indices=rules.split.output.indices,
        chest=CHEST,
    output:
        cases=cases_of(*STUDIES.sets),
    log:
        f"{R}/logs/study_cases.log",
    benchmark:
        f"{R}/benchmarks/study_cases.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "study_cases"),
    params:
        draws={name: asdict(draw) for name, draw in STUDIES.draws.items()},
        views=E.problem.views,
        seed=E.replication.seed,
        examples_seed=E.examples.seed,
        ellipses_seed=ELLIPSES_SEED,
        code=stage("study_cases:make_study_cases"),
    script:
        "../scripts/stage.py"


rule study_scores:
    input:
        cases=rules.study_cases.output.cases,
        entries=lambda wildcards: files_of(wildcards.study),
    output:
        scores=f"{R}/studies/{{study}}.csv",
    log:
        f"{R}/logs/study_scores/{{study}}.log",
    benchmark:
        f"{R}/benchmarks/study_scores/{{study}}.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "study_scores"),
    params:
        rows=lambda wildcards: STUDIES.rows[wildcards.study],
        code=stage("studies:write_scores"),
    script:
        "../scripts/stage.py"


rule edges:
    input:
        phantoms=PHANTOMS,
        indices=rules.split.output.indices,
        weights=[f"{R}/models/convex{seeded}.safetensors" for seeded in SEEDED],
    output:
        edges=f"{R}/studies/edges.csv",
    log:
        f"{R}/logs/edges.log",
    benchmark:
        f"{R}/benchmarks/edges.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "edges"),
    params:
        images=E.replication.phantoms,
        code=stage("edges:write_edges"),
    script:
        "../scripts/stage.py"


rule replication_table:
    input:
        scores=f"{R}/studies/replication.csv",
        edges=rules.edges.output.edges,
        convex=[f"{R}/models/convex{seeded}_test.csv" for seeded in SEEDED],
        general=[f"{R}/models/general{seeded}_test.csv" for seeded in SEEDED],
    output:
        **table_files("replication", "replication"),
        **later_figure("replication"),
    log:
        f"{R}/logs/replication_table.log",
    benchmark:
        f"{R}/benchmarks/replication_table.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "replication_table"),
    params:
        nett_alpha=E.comparison.nett_alpha,
        stand_in=E.examples.stand_in,
        code=stage("studies:write_replication"),
    script:
        "../scripts/stage.py"


rule sensitivity_table:
    input:
        scores=f"{R}/studies/sensitivity.csv",
    output:
        **table_files("sensitivity", "sensitivity"),
        **later_figure("sensitivity"),
    log:
        f"{R}/logs/sensitivity_table.log",
    benchmark:
        f"{R}/benchmarks/sensitivity_table.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "sensitivity_table"),
    params:
        code=stage("studies:write_sensitivity"),
    script:
        "../scripts/stage.py"


rule variants_table:
    input:
        scores=f"{R}/studies/variants.csv",
        cases=cases_of("studies/examples"),
        entries=entries_of("studies/examples"),
    output:
        **table_files("variants", "variants"),
        **later_figure("variants"),
    log:
        f"{R}/logs/variants_table.log",
    benchmark:
        f"{R}/benchmarks/variants_table.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "variants_table"),
    params:
        code=stage("studies:write_variants"),
    script:
        "../scripts/stage.py"
