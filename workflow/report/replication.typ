// Every result, verdict and setting comes from facts.json; see inett/workflow/stages/document.py.
#let facts = json("facts.json")
#let config = facts.config
#let whole = facts.at("whole", default: none)
#let percent(share) = [#calc.round(100 * share, digits: 2)%]
#let rule = table.hline(stroke: 0.6pt)

#let tabled(name, size: 8pt, align: right) = {
  let found = facts.tables.at(name)
  block(breakable: false, width: 100%, {
    set text(size: size)
    set par(justify: false)
    std.align(center, table(
      columns: found.header.len(),
      align: (column, _) => (if column == 0 { left } else { align }) + horizon,
      stroke: none,
      inset: (x: 4pt, y: 2.5pt),
      rule,
      ..if found.header.any(cell => cell != "") { (..found.header, table.hline(stroke: 0.3pt)) },
      ..found.rows.flatten().map(cell => if cell.bold { strong(cell.text) } else { cell.text }),
      rule,
    ))
    text(size: 8pt, found.caption)
  })
}
#let pictured(name, caption, width: 100%) = figure(image(name + ".png", width: width), caption: caption)

#set document(title: "A replication of iNETT", date: none)
#set page(paper: "a4", margin: 2cm, numbering: "1")
#set text(size: 10pt)
#set par(justify: true)
#set heading(numbering: "1")
#show figure.caption: set text(size: 8pt)

#align(center)[
  #text(size: 16pt)[*A replication of iNETT*] \
  Iterated Tikhonov regularization with a uniformly convex neural network, by Bianchi, Lai and Li
]

#if config.preset == "smoke" [*This is the smoke preset. Its numbers mean nothing.* ]
#if whole != none [
  *Verdict.* #whole.verdict
] else [
  *This is the brief document of the default run.* Like the paper, it rests on one image for each example and on one
  training. The target `replication` adds intervals, the sensitivity study and the variants.
]

= Method

From data $y^delta$ with noise of size $delta$, iNETT iterates
$
  x_n & = op("argmin", limits: #true)_x 1 / 2 norm(F x - y^delta)_Y^2 + alpha_n (R(x) - chevron.l xi_(n-1), x chevron.r), \
  xi_n & = xi_(n-1) - 1 / (M alpha_n) F^T (F x_n - y^delta),
$
and stops at the first $n$ with $norm(F x_n - y^delta)_Y <= tau delta$. The norm on $Y$ is the RMS over the $M$ rays. The
regularizer is $R(x) = a norm(x)_2^2 + norm(Phi(x))_q^q$ with $q = 2$, where $Phi$ is a convex U-net that is trained to
predict the error of its input. SIT is the same iteration with $R(x) = norm(x)_2^2$. NETT descends on one Tikhonov
functional, with a U-net that need not be convex. ART is #config.problem.art_sweeps sweeps of Kaczmarz's method.

Images have #config.problem.size pixels a side, and are scanned in #config.problem.views parallel views with
#percent(config.examples.noise) relative noise. We take $a = #config.inett.a$, $tau = #config.inett.tau$, and $alpha_n$
from #config.inett.alpha_1 with the ratio #config.inett.ratio. Of #config.data.phantoms pairs, #config.split.validation
are for validation and #config.split.test for the test.

= Departures from the paper

We do not have the authors' phantoms, real images or weights. So compare leads between methods, not absolute
values.

- *Images.* #if config.data.images == none [The ellipse phantoms come from our own generator.] else [The networks are
    trained on the user's images.] #if config.examples.stand_in [Generated slices stand in for Example 3.] else [Example 3
    takes slices of one public chest CT.]
- *Projector.* The paper names no model. Ours takes the length of each ray in each pixel, with the views spread over half
  a turn. As in the paper, the examples' data come from the matrix that is inverted.
- *Network.* The widths are #config.unet.widths.map(str).join(", "). It is trained for #config.training.epochs epochs on
  #if config.training.crop == none [whole images] else [crops of #config.training.crop pixels, not on whole images], from
  a learning rate of #config.training.learning_rate with a #config.training.schedule schedule.
- *Inner problems.* #if config.inett.inner.minimiser == "lbfgs" [Preconditioned L-BFGS finds the minimiser that the
    paper seeks by gradient descent.] else [They are solved by gradient descent, as in the paper.]
- *NETT.* The paper does not say how it is minimised. We take #config.nett.iterations steps of gradient descent, and
  shorter ones in greater number above $alpha = #config.nett.stiff_alpha$. This early stop is part of its regularization.
- *Scores.* PSNR and SSIM are for a range of one, without clipping. The tables' CSV files also give SSIM for a range of
  two.

= The paper's examples

#facts.examples

#tabled("table1")
#tabled("table2")
#tabled("table3")
#pictured("example2", width: 92%)[Example 2.]
#if whole == none {
  pictured("lung", width: 92%)[Example 3, the lung.]
  pictured("test_mse", width: 75%)[The two U-nets' errors on the test set.]
}

#if whole != none [
  = Many images and several trainings

  Each lead is taken image by image. Images and trainings are both samples, so the interval joins a t-interval over the
  images' means with one over the trainings' means. iNETT runs with every training on every image. NETT is slow, so its
  trainings share the images between them; its "best" $alpha$ is #config.comparison.nett_alpha, as fixed beforehand on
  validation phantoms. The slices of Example 3 come from one patient, and their intervals say nothing about others.

  #whole.intervals

  #tabled("replication")
  #pictured("replication")[The claims on PSNR, and iNETT's lead over SIT in each single run.]

  = What the lead depends on

  One thing changes at a time, on #config.replication.sensitivity_phantoms validation phantoms and with one training. The
  training on whole images gets #config.replication.whole_epochs epoch(s), which is what a CPU affords; it cannot show what
  a long one would give. #whole.sensitivity

  #pictured("sensitivity", width: 88%)[Each change, beside the mean of the paper's Examples 1 and 2.]

  = The convex network and plain smoothing

  $Phi$ is convex and is then squared, so its penalty grows at least with the square of an edge's height, unless it stays
  bounded. It cannot spare a tall true edge and still charge for a low false one, as a network that is not convex can.
  The variants keep the architecture and stay inside the theorem. All have $q = 1$. Two are trained on from the paper's
  weights: adversarially, and through the iteration with learned $alpha_n$.

  #whole.variants

  #tabled("variants")
  #pictured("variants", width: 80%)[The variants and the controls.]
]

= Against other methods

This comparison is not in the paper. Its data come from a finer grid, so that no method inverts the matrix that made them.
`plus` is our own model, and lies outside the theorem. #facts.rivals

#tabled("table4", size: 7.5pt)

= Provenance

#tabled("provenance", align: left)
