rule sample_figures:
    input:
        samples=rules.samples.output.samples,
    output:
        **figure_files("phantoms", "artifacts"),
    log:
        f"{R}/logs/sample_figures.log",
    benchmark:
        f"{R}/benchmarks/sample_figures.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "sample_figures"),
    params:
        code=stage("figures:draw_samples"),
    script:
        "../scripts/stage.py"


rule training_figures:
    input:
        losses=f"{R}/models/convex_losses.csv",
        convex=f"{R}/models/convex_test.csv",
        general=f"{R}/models/general_test.csv",
    output:
        **figure_files("loss", "test_mse"),
    log:
        f"{R}/logs/training_figures.log",
    benchmark:
        f"{R}/benchmarks/training_figures.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "training_figures"),
    params:
        code=stage("figures:draw_training"),
    script:
        "../scripts/stage.py"


rule unet_figure:
    input:
        weights=f"{R}/models/convex.safetensors",
    output:
        **figure_files("unet"),
    log:
        f"{R}/logs/unet_figure.log",
    benchmark:
        f"{R}/benchmarks/unet_figure.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "unet_figure"),
    params:
        size=E.problem.size,
        code=stage("diagram:draw_unet"),
    script:
        "../scripts/stage.py"


rule example_figure:
    input:
        case=rules.case.output.case,
        entries=lambda wildcards: entries_of(f"examples/{wildcards.image}"),
    output:
        **figure_files("{image}", caption="example"),
    log:
        f"{R}/logs/example_figure/{{image}}.log",
    benchmark:
        f"{R}/benchmarks/example_figure/{{image}}.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "example_figure"),
    params:
        stand_in=E.examples.stand_in,
        code=stage("figures:draw_example"),
    script:
        "../scripts/stage.py"


rule convergence_figure:
    input:
        runs=rules.theorem.output.runs,
    output:
        **figure_files("convergence"),
    log:
        f"{R}/logs/convergence_figure.log",
    benchmark:
        f"{R}/benchmarks/convergence_figure.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "convergence_figure"),
    params:
        code=stage("figures:draw_convergence"),
    script:
        "../scripts/stage.py"


rule comparison_figure:
    input:
        table=rules.comparison_table.output.csv,
        cases=cases_of(SHOWN_LEVEL),
        entries=entries_of(SHOWN_LEVEL),
    output:
        **figure_files("comparison"),
    log:
        f"{R}/logs/comparison_figure.log",
    benchmark:
        f"{R}/benchmarks/comparison_figure.tsv"
    conda:
        ENV
    threads: 1
    resources:
        **resources_of(E, "comparison_figure"),
    params:
        own=list(E.methods),
        stand_in=E.examples.stand_in,
        code=stage("figures:draw_comparison"),
    script:
        "../scripts/stage.py"
