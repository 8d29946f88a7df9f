rule scan:
    input:
        lambda wildcards: member_files(SCANS[wildcards.name].files()),
    output:
        image=f"{R}/scans/{{name}}.{{format,npy|tif|png}}",
        record=f"{R}/scans/{{name}}.{{format,npy|tif|png}}.json",
    log:
        f"{R}/logs/scan/{{name}}.{{format}}.log",
    benchmark:
        f"{R}/benchmarks/scan/{{name}}.{{format}}.tsv"
    conda:
        ENV
    threads: E.compute.threads
    resources:
        **resources_of(E, "scan"),
    params:
        scan=lambda wildcards: SCANS[wildcards.name].model_dump(mode="json", exclude={"name", "format"}),
        weights=shipped_fingerprint(),
        method_code=lambda wildcards: scan_code(SCANS[wildcards.name]),
        code=stage("inett.scans.job:reconstruct_scan"),
    script:
        "../scripts/stage.py"
