# The default run writes replication.pdf from its own results. The target `replication` then writes the whole over it.
# That stays until one of the default run's results changes.
BRIEF = {
    "template": str(ROOT / "workflow" / "report" / "replication.typ"),
    "tables": [f"{R}/tables/{name}.csv" for name in ("table1", "table2", "table3", "table4", "claims")],
    "figures": [f"{FIGURES}/{name}.png" for name in ("example2", "lung", "test_mse")],
}
STUDY_TABLES = rules.replication_table, rules.sensitivity_table, rules.variants_table
DESCRIBED = {key: value for key, value in SETTINGS.items() if key not in ("scans", "compute", "benchmarks")}


rule brief_document:
    input:
        **BRIEF,
    output:
        pdf=f"{R}/replication.pdf",
    log:
        f"{R}/logs/brief_document.log",
    benchmark:
        f"{R}/benchmarks/brief_document.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "brief_document"),
    params:
        experiment=verbatim(DESCRIBED),
        code=stage("document:write_document"),
    script:
        "../scripts/stage.py"


rule whole_document:
    input:
        **BRIEF,
        brief=rules.brief_document.output.pdf,
        studies=[rule.output.csv for rule in STUDY_TABLES],
        study_figures=[rule.output.png for rule in STUDY_TABLES],
        edges=rules.edges.output.edges,
        scores=f"{R}/studies/replication.csv",
    output:
        pdf=f"{R}/studies/replication.pdf",
        verdict=f"{R}/tables/verdict.md",
    log:
        f"{R}/logs/whole_document.log",
    benchmark:
        f"{R}/benchmarks/whole_document.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "whole_document"),
    params:
        experiment=verbatim(DESCRIBED),
        code=stage("document:write_document"),
    script:
        "../scripts/stage.py"
