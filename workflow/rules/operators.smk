# The target `table6`.


rule train_certified:
    output:
        weights=f"{R}/models/certified.safetensors",
        history=f"{R}/models/certified_history.csv",
    log:
        f"{R}/logs/train_certified.log",
    benchmark:
        f"{R}/benchmarks/train_certified.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "train_certified"),
    params:
        certified=SETTINGS["certified"] | {"model": "trained"},
        checkpoint=f"{R}/checkpoints/certified.safetensors",
        code=stage("certified:train_certified_model"),
    script:
        "../scripts/stage.py"


rule operator_entries:
    input:
        chest=CHEST,
        weights=shipped("certified") if E.certified.model == "shipped" else rules.train_certified.output.weights,
    output:
        entries=f"{R}/operators/{{kind}}/{{noise}}.npz",
    log:
        f"{R}/logs/operator_entries/{{kind}}/{{noise}}.log",
    benchmark:
        f"{R}/benchmarks/operator_entries/{{kind}}/{{noise}}.tsv"
    conda:
        ENV
    threads: E.compute.threads
    resources:
        **resources_of(E, "operator_entries"),
    params:
        size=E.problem.size,
        slices=SETTINGS["operators"]["slices"],
        seed=E.operators.seed,
        code=stage("operators:reconstruct_images"),
    script:
        "../scripts/stage.py"


rule operators_table:
    input:
        chest=CHEST,
        entries=expand(rules.operator_entries.output.entries, kind=OPERATORS, noise=dict.fromkeys(E.operators.noise)),
    output:
        **table_files("table6", "operators"),
        **later_figure("operators"),
    log:
        f"{R}/logs/operators_table.log",
    benchmark:
        f"{R}/benchmarks/operators_table.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "operators_table"),
    params:
        size=E.problem.size,
        slices=SETTINGS["operators"]["slices"],
        code=stage("operators_table:write_operators"),
    script:
        "../scripts/stage.py"
