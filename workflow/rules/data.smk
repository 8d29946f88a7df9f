rule phantoms:
    input:
        TRAINING_IMAGES,
    output:
        phantoms=f"{R}/data/phantoms/{{shard}}.h5",
    log:
        f"{R}/logs/phantoms/{{shard}}.log",
    benchmark:
        f"{R}/benchmarks/phantoms/{{shard}}.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "phantoms"),
    params:
        shards=len(SHARDS),
        total=E.data.phantoms,
        size=E.problem.size,
        seed=E.data.seed,
        images=verbatim(SETTINGS["data"]["images"]),
        split=SETTINGS["split"] if E.data.images else None,
        code=stage("phantoms:phantom_shard"),
    script:
        "../scripts/stage.py"


rule artifacts:
    input:
        phantoms=PHANTOMS,
    output:
        artifacts=f"{R}/data/artifacts/{{shard}}.h5",
    log:
        f"{R}/logs/artifacts/{{shard}}.log",
    benchmark:
        f"{R}/benchmarks/artifacts/{{shard}}.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "artifacts"),
    params:
        problem=SETTINGS["problem"],
        max_noise=E.data.max_noise,
        seed=E.data.seed,
        code=stage("pairs:artifact_shard"),
    script:
        "../scripts/stage.py"


rule samples:
    input:
        phantoms=PHANTOMS,
        artifacts=ARTIFACTS,
    output:
        samples=f"{R}/data/samples.npz",
    log:
        f"{R}/logs/samples.log",
    benchmark:
        f"{R}/benchmarks/samples.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "samples"),
    params:
        problem=SETTINGS["problem"],
        max_noise=E.data.max_noise,
        seed=E.data.seed,
        code=stage("pairs:pick_samples"),
    script:
        "../scripts/stage.py"


rule split:
    output:
        indices=f"{R}/data/split.npz",
    log:
        f"{R}/logs/split.log",
    benchmark:
        f"{R}/benchmarks/split.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "split"),
    params:
        total=E.data.phantoms,
        split=SETTINGS["split"],
        code=stage("inett.data.split:write_split"),
    script:
        "../scripts/stage.py"


# Compute nodes often have no network.
localrules:
    chest_ct,


rule chest_ct:
    input:
        supplied=E.examples.chest_ct or [],
    output:
        chest=f"{R}/data/chest.nii.gz",
    log:
        f"{R}/logs/chest_ct.log",
    benchmark:
        f"{R}/benchmarks/chest_ct.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "chest_ct"),
    params:
        code=stage("inett.data.chest:fetch_chest"),
    script:
        "../scripts/stage.py"
