# Every target sets up what it needs, in $(VENV), and writes under $(OUT).
PYTHON ?= python3
VENV ?= .venv
OUT ?= out
EXTRAS ?= test
NEWEST_PYTHON ?= python3.13
OLDEST_PYTHON ?= python3.11
BIN := $(VENV)/bin
F2BP := $(BIN)/f2bp
READY := $(VENV)/.f2bp-$(EXTRAS)
PUBLISHED := docs/published

.PHONY: demo install test test-slow test-all test-newest test-lowest lint bench paper scenario1 scenario2 scenario3 scenario4 dart dart-sky dart-fit byorp ejecta stability clean
.DELETE_ON_ERROR:

demo: $(READY)
	$(F2BP) run kw4 -o $(OUT)/demo --plots --animate --force

install: $(READY)

$(READY): pyproject.toml $(PINS)
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet $(if $(PINS),--constraint $(PINS)) --editable '.[$(EXTRAS)]'
	touch $@

# make test [ARGS="tests/gravity -k series"], and likewise for each target below.
# The tests start hundreds of processes. Each would compile the source, were bytecode not written.
test: MARKS := not slow
test-slow: MARKS := slow
test test-slow test-all: $(READY)
	$(BIN)/python -m compileall -q f2bp cli
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -m "$(MARKS)" $(ARGS)

test-newest:
	$(MAKE) test-all PYTHON=$(NEWEST_PYTHON) VENV=$(OUT)/venv-newest

test-lowest: $(OUT)/lowest.txt
	$(MAKE) test-all PYTHON=$(OLDEST_PYTHON) VENV=$(OUT)/venv-lowest PINS=$<

$(OUT)/lowest.txt: pyproject.toml .ci/lowest.py
	mkdir -p $(OUT)
	$(OLDEST_PYTHON) .ci/lowest.py >$@

lint:
	$(MAKE) install EXTRAS=dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# make bench [EXTRAS=bench] [GUBAS=path/to/hou_cpp_final] [RELEASE=path/to/f2bp] [ONLY="step split"]
bench: $(READY)
	$(BIN)/python -m benchmarks $(if $(GUBAS),--gubas $(GUBAS)) $(if $(RELEASE),--release $(RELEASE)) \
	  --output $(OUT)/bench $(ONLY)

paper: scenario1 scenario2 scenario3 scenario4

scenario1: $(READY)
	$(F2BP) prep --scenario $@ -o $(OUT)/$@ --plot --force
	$(F2BP) integrate $(OUT)/$@ --force --name lgvi --dt-out 20
	$(F2BP) integrate $(OUT)/$@ --force --name rkf78 --dt-out 20 --method rkf78 --tol 1e-15
	$(F2BP) post $(OUT)/$@ --plots --animate --compare rkf78 lgvi \
	  --against $(PUBLISHED)/table1.csv --against $(PUBLISHED)/scenario1.csv

# The paper's error norm is unknown, so each tolerance is the one that gives its mean step.
scenario2: $(READY)
	$(F2BP) prep --scenario $@ -o $(OUT)/$@ --force
	$(F2BP) integrate $(OUT)/$@ --force --method rkf78 --tol 9.78e-11 --name rkf78_mean0.236
	$(F2BP) integrate $(OUT)/$@ --force --method rkf78 --tol 9.85e-9 --name rkf78_mean0.421
	$(F2BP) integrate $(OUT)/$@ --force --method rkf78 --tol 9.27e-7 --name rkf78_mean0.749
	for h in 0.0169 0.04 0.08 0.4 0.8 1; do $(F2BP) integrate $(OUT)/$@ --force --h $$h || exit; done
	$(F2BP) post $(OUT)/$@ --plots --against $(PUBLISHED)/table3.csv

scenario3: $(READY)
	$(F2BP) prep --scenario $@ -o $(OUT)/$@ --force
	$(F2BP) integrate $(OUT)/$@ --force
	$(F2BP) post $(OUT)/$@ --plots --animate --against $(PUBLISHED)/scenario3.csv

# No tolerance gives the paper's mean step of 48.74 s; the loosest here comes nearest. It breaks
# down, as in the paper, and if it ends as a failed run (exit status 1), that is its result.
scenario4: $(READY)
	$(F2BP) prep --scenario $@ -o $(OUT)/$@ --force
	$(F2BP) integrate $(OUT)/$@ --force --method rkf78 --tol 1.85e-6 --name rkf78_mean8.81
	$(F2BP) integrate $(OUT)/$@ --force --method rkf78 --tol 3e-3 --name rkf78_mean20.66
	$(F2BP) integrate $(OUT)/$@ --force --method rkf78 --tol 1.2e-2 --name rkf78_mean48.74 || test $$? = 1
	for h in 0.7 2 5 10; do $(F2BP) integrate $(OUT)/$@ --force --h $$h || exit; done
	$(F2BP) post $(OUT)/$@ --plots --compare lgvi_h0.7 rkf78_mean8.81 --against $(PUBLISHED)/table4.csv

# make dart [MESHES="didymos.obj dimorphos.obj"]
dart: $(READY)
	$(F2BP) prep $(MESHES) --scenario dart -o $(OUT)/$@ --force
	$(F2BP) integrate $(OUT)/$@ --force
	$(F2BP) post $(OUT)/$@ --plots --against $(PUBLISHED)/dart.csv

dart-sky: $(READY)
	$(F2BP) run dart_sky -o $(OUT)/$@ --force --plots --events --lightcurve --astrometry --spice \
	  --animate --view observer

# The period and the precession after the impact are those of Naidu et al. (2024).
DART_FIT := --force --free impulses.0.delta_v.1 \
  --target period=11.377h+-0.004h --target apsidal_rate_deg_day=6.7+-0.2
dart-fit: $(READY)
	$(F2BP) fit dart_fit -o $(OUT)/$@/elongated $(DART_FIT) --free secondary.axis_ratios.0 \
	  --against $(PUBLISHED)/dart_fit.csv
	$(F2BP) fit dart_sky -o $(OUT)/$@/reshaped $(DART_FIT) --free impulses.0.axis_ratios.0 --tf 80d \
	  --against $(PUBLISHED)/dart_fit_reshaped.csv

byorp: $(READY)
	$(F2BP) run byorp -o $(OUT)/$@ --force --plots
	$(F2BP) post $(OUT)/$@ --against $(PUBLISHED)/byorp.csv

ejecta: $(READY)
	$(F2BP) particles dart_ejecta -o $(OUT)/$@ --force --plots --animate

stability: $(READY)
	$(F2BP) sweep stability -o $(OUT)/$@ --force --method split8 --h 1750 \
	  --vary secondary.axis_ratios.0=1.01:1.5:30 --vary secondary.axis_ratios.1=1.01:1.5:30 \
	  --map max_roll_deg --map max_pitch_deg --map max_yaw_deg

clean:
	rm -rf $(OUT) build dist
