"""Run the paper's link, print its main figures, and write its report."""

from _options import parser

from linksim import Link, load_scenario

options = parser(__doc__).parse_args()
settings = {"source.power_dbm": 25, "run.symbols": 50 if options.quick else 1000}
result = Link(load_scenario(settings=settings)).run()

print(f"analytic  {result['spectral_efficiency.analytic']:.3f} bit/s/Hz")
print(f"measured  {result['spectral_efficiency.measured']:.3f} bit/s/Hz")
print(f"harvested {1e6 * result['energy.harvested_w']:.1f} µW")
print(result.validation.headline)
result.save(options.out)
print(f"Report: {options.out / 'report.html'}")
