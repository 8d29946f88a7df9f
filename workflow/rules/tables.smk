rule example_table:
    input:
        cases=lambda wildcards: cases_of(*sets_of(wildcards.table)),
        entries=lambda wildcards: entries_of(*sets_of(wildcards.table)),
    output:
        **table_files("{table}", "example_table"),
    log:
        f"{R}/logs/example_table/{{table}}.log",
    benchmark:
        f"{R}/benchmarks/example_table/{{table}}.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "example_table"),
    params:
        stand_in=E.examples.stand_in,
        code=stage("tables:write_example_table"),
    script:
        "../scripts/stage.py"


rule claims:
    input:
        examples=[f"{R}/tables/table{n}.csv" for n in (1, 2, 3)],
        convex=f"{R}/models/convex_test.csv",
        general=f"{R}/models/general_test.csv",
    output:
        **table_files("claims", "claims"),
    log:
        f"{R}/logs/claims.log",
    benchmark:
        f"{R}/benchmarks/claims.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "claims"),
    params:
        code=stage("tables:write_claims"),
    script:
        "../scripts/stage.py"


rule comparison_table:
    input:
        cases=cases_of(*LEVELS),
        entries=entries_of(*LEVELS),
    output:
        **table_files("table4", "comparison_table"),
    log:
        f"{R}/logs/comparison_table.log",
    benchmark:
        f"{R}/benchmarks/comparison_table.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "comparison_table"),
    params:
        stand_in=E.examples.stand_in,
        code=stage("tables:write_comparison"),
    script:
        "../scripts/stage.py"
