# A scan is calibrated once, solved in a job for each slab, and joined. Only its plan tells how many slabs there are.
WORK = f"{R}/slabs/{{name}}.{{format,npy|tif|png}}"


checkpoint scan_plan:
    input:
        lambda wildcards: member_files(SCANS[wildcards.name].files()),
    output:
        plan=f"{WORK}/plan.json",
    log:
        f"{R}/logs/scan_plan/{{name}}.{{format}}.log",
    benchmark:
        f"{R}/benchmarks/scan_plan/{{name}}.{{format}}.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **scan_resources(E, "scan_plan"),
    params:
        scan=lambda wildcards: SCANS[wildcards.name].model_dump(mode="json", exclude={"name", "format"}),
        image=f"{R}/scans/{{name}}.{{format}}",
        weights=shipped_fingerprint(),
        method_code=lambda wildcards: scan_code(SCANS[wildcards.name]),
        code=stage("scans:plan_scan"),
    script:
        "../scripts/stage.py"


rule scan_slab:
    input:
        plan=rules.scan_plan.output.plan,
    output:
        slab=temp(f"{WORK}/{{piece,[0-9]+}}.npz"),
    log:
        f"{R}/logs/scan_slab/{{name}}.{{format}}/{{piece}}.log",
    benchmark:
        f"{R}/benchmarks/scan_slab/{{name}}.{{format}}/{{piece}}.tsv"
    conda:
        ENV
    threads: lambda wildcards: SCANS[wildcards.name].threads or E.compute.threads
    resources:
        **scan_resources(E, "scan_slab"),
    params:
        code=stage("scans:solve_piece"),
    script:
        "../scripts/stage.py"


rule scan:
    input:
        plan=rules.scan_plan.output.plan,
        slabs=slabs_of,
    output:
        image=f"{R}/scans/{{name}}.{{format,npy|tif|png}}",
        record=f"{R}/scans/{{name}}.{{format,npy|tif|png}}.json",
        shown=f"{WORK}/shown.npz",
    log:
        f"{R}/logs/scan/{{name}}.{{format}}.log",
    benchmark:
        f"{R}/benchmarks/scan/{{name}}.{{format}}.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **scan_resources(E, "scan"),
    params:
        code=stage("scans:join_slabs"),
    script:
        "../scripts/stage.py"


rule scan_picture:
    input:
        unpack(pictured),
    output:
        drawn="{picture}",
    log:
        f"{R}/logs/scan_picture-{{picture}}.log",
    benchmark:
        f"{R}/benchmarks/scan_picture-{{picture}}.tsv"
    wildcard_constraints:
        picture="|".join(map(re.escape, PICTURES)) or "(?!)",
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "scan_picture"),
    params:
        code=stage("scans:draw_picture"),
    script:
        "../scripts/stage.py"
