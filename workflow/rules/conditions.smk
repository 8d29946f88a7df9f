rule condition_cases:
    output:
        cases=expand(f"{R}/conditions/{{{{correct}}}}/{{case}}.npz", case=SETS[CORRECTED[0]].cases),
    log:
        f"{R}/logs/condition_cases/{{correct}}.log",
    benchmark:
        f"{R}/benchmarks/condition_cases/{{correct}}.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "condition_cases"),
    params:
        conditions=SETTINGS["conditions"],
        described=repr(CONDITIONS),
        code=stage("conditions:make_condition_cases"),
    script:
        "../scripts/stage.py"


rule conditions_table:
    input:
        cases=cases_of(*CORRECTED),
        entries=entries_of(*CORRECTED),
    output:
        **table_files("table5", "conditions"),
    log:
        f"{R}/logs/conditions_table.log",
    benchmark:
        f"{R}/benchmarks/conditions_table.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "conditions_table"),
    params:
        code=stage("tables:write_conditions"),
    script:
        "../scripts/stage.py"


rule conditions_figure:
    input:
        cases=cases_of(*CORRECTED),
        entries=entries_of(*CORRECTED),
    output:
        **later_figure("conditions"),
    log:
        f"{R}/logs/conditions_figure.log",
    benchmark:
        f"{R}/benchmarks/conditions_figure.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "conditions_figure"),
    params:
        code=stage("figures:draw_conditions"),
    script:
        "../scripts/stage.py"
