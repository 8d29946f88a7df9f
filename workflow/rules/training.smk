# Checkpoints are parameters, because Snakemake deletes the outputs of a job that fails.


rule train_unet:
    input:
        phantoms=PHANTOMS,
        artifacts=ARTIFACTS,
        indices=rules.split.output.indices,
    output:
        weights=f"{R}/models/{{net}}.safetensors",
        losses=f"{R}/models/{{net}}_losses.csv",
        test_errors=f"{R}/models/{{net}}_test.csv",
    log:
        f"{R}/logs/train_unet/{{net}}.log",
    benchmark:
        f"{R}/benchmarks/train_unet/{{net}}.tsv"
    conda:
        ENV
    threads: E.compute.threads
    resources:
        **resources_of(E, "train_unet"),
    params:
        convex=lambda wildcards: wildcards.net == "convex",
        unet=SETTINGS["unet"],
        training=SETTINGS["training"],
        device=E.compute.device,
        precision=E.compute.precision,
        checkpoint=f"{R}/checkpoints/{{net}}.safetensors",
        code=stage("unets:train_unet"),
    script:
        "../scripts/stage.py"


rule train_plus:
    output:
        weights=f"{R}/models/plus.safetensors",
        history=f"{R}/models/plus_history.csv",
    log:
        f"{R}/logs/train_plus.log",
    benchmark:
        f"{R}/benchmarks/train_plus.tsv"
    priority: 1  # the longest job, and it needs no other
    conda:
        ENV
    threads: E.compute.threads
    resources:
        **resources_of(E, "train_plus"),
    params:
        plus=SETTINGS["plus"],
        precision=E.compute.precision,
        checkpoint=f"{R}/checkpoints/plus.safetensors",
        code=stage("plus:train_plus_model"),
    script:
        "../scripts/stage.py"
