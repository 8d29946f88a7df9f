rule example_table:
    input:
        cases=per_image(rules.case.output.case),
        entries=per_image(rules.reconstruct.output.entries),
        plus=per_image(rules.reconstruct_plus.output.entries),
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
        code=fingerprint("tables"),
    script:
        "../scripts/example_table.py"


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
        code=fingerprint("tables"),
    script:
        "../scripts/claims.py"


rule comparison_table:
    input:
        results=expand(
            [rules.compare_rivals.output.results, rules.compare_plus.output.results], noise=E.comparison.noise
        ),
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
        code=fingerprint("tables"),
    script:
        "../scripts/comparison_table.py"
