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
    priority: 1
    conda:
        ENV
    threads: E.compute.threads
    resources:
        **resources_of(E, "train_unet", STUDIES.trainings),
    params:
        convex=lambda wildcards: wildcards.net.startswith("convex"),
        unet=lambda wildcards: STUDIES.trainings[wildcards.net].unet.model_dump(mode="json"),
        training=lambda wildcards: STUDIES.trainings[wildcards.net].training.model_dump(mode="json"),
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
    priority: 2  # the longest job, and it needs no other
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


rule train_volumes:
    input:
        start=shipped("plus"),
    output:
        weights=f"{R}/models/volumes.safetensors",
        history=f"{R}/models/volumes_history.csv",
    log:
        f"{R}/logs/train_volumes.log",
    benchmark:
        f"{R}/benchmarks/train_volumes.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "train_volumes"),
    params:
        plus={},
        volumes=SETTINGS["volumes"],
        precision=E.compute.precision,
        checkpoint=f"{R}/checkpoints/volumes.safetensors",
        code=stage("plus:train_plus_model"),
    script:
        "../scripts/stage.py"


rule train_postprocessing:
    input:
        phantoms=PHANTOMS,
        indices=rules.split.output.indices,
    output:
        weights=f"{R}/models/postprocessing.safetensors",
        history=f"{R}/models/postprocessing_history.csv",
    log:
        f"{R}/logs/train_postprocessing.log",
    benchmark:
        f"{R}/benchmarks/train_postprocessing.tsv"
    priority: 1
    conda:
        ENV
    threads: E.compute.threads
    resources:
        **resources_of(E, "train_postprocessing"),
    params:
        postprocessing=SETTINGS["postprocessing"] | {"model": "trained"},
        views=E.problem.views,
        max_noise=E.data.max_noise,
        ellipses_seed=ELLIPSES_SEED,
        device=E.compute.device,
        precision=E.compute.precision,
        checkpoint=f"{R}/checkpoints/postprocessing.safetensors",
        code=stage("postprocessing:train_postprocessing"),
    script:
        "../scripts/stage.py"


rule train_variant:
    input:
        phantoms=PHANTOMS,
        artifacts=ARTIFACTS,
        indices=rules.split.output.indices,
        convex=f"{R}/models/convex.safetensors",
    output:
        weights=f"{R}/models/{{variant}}.safetensors",
        history=f"{R}/models/{{variant}}_history.csv",
    log:
        f"{R}/logs/train_variant/{{variant}}.log",
    benchmark:
        f"{R}/benchmarks/train_variant/{{variant}}.tsv"
    priority: 1
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "train_variant"),
    params:
        steps=lambda wildcards: SETTINGS["replication"][f"{wildcards.variant}_steps"],
        views=E.problem.views,
        noise=E.examples.noise,
        a=E.inett.a,
        seed=E.training.seed,
        checkpoint=f"{R}/checkpoints/{{variant}}.safetensors",
        code=stage("variants:train_variant"),
    script:
        "../scripts/stage.py"
