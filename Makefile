# Everything that these targets build stays in .build/.
BUILD := $(CURDIR)/.build
LIBRARY := $(BUILD)/library
# Where the targets that take R from conda-forge keep it.
ENVS ?= $(BUILD)/envs
CARGO := cd src/rust && cargo

export PATH := $(PATH):$(HOME)/.cargo/bin
export R_LIBS := $(LIBRARY):$(R_LIBS)
export CARGO_TARGET_DIR := $(BUILD)/cargo
export ADMITR_BUILD_CACHE := $(BUILD)/cargo

.NOTPARALLEL:
.PHONY: demo test quick bench dist check valgrind install document lint lint-engine lint-r test-rust test-r \
  test-long test-current check-current test-arm test-mutants test-install clean stage install-offline dist-staged check-brief

# Runs two lists of targets side by side, since each mostly keeps one core busy.
define together
mkdir -p "$(BUILD)"
$(MAKE) $(2) >"$(BUILD)/aside.log" 2>&1 & aside=$$!; status=0; \
  $(MAKE) $(1) || status=1; \
  wait $$aside || status=1; \
  cat "$(BUILD)/aside.log"; exit $$status
endef

demo: setup-run install
	Rscript tools/demo.R

# The engine is compiled once for R, offline from the source package, and everything else uses that build.
test: setup-test
	$(call together,install-offline,lint-engine test-rust)
	$(call together,test-r,dist-staged check-brief lint-r)

# An incremental build with no link-time optimisation, and the test files whose names match TEST.
quick: export R_LIBS := $(BUILD)/quick/library:$(R_LIBS)
quick:
	mkdir -p "$(BUILD)/quick/library"
	ADMITR_BUILD_CACHE="$(BUILD)/quick/cargo" CARGO_PROFILE_RELEASE_LTO=false CARGO_PROFILE_RELEASE_INCREMENTAL=true \
	  CARGO_PROFILE_RELEASE_CODEGEN_UNITS=64 \
	  R CMD INSTALL --clean --no-docs --no-byte-compile --no-test-load --library="$(BUILD)/quick/library" .
	$(if $(TEST),cd tests && NOT_CRAN=true Rscript -e 'testthat::test_check("admitr", filter = "$(TEST)")')

bench: setup-bench install $(BUILD)/released
	ADMITR_RELEASED="$(BUILD)/released" Rscript bench/run.R $(ONLY)

# Release 0.2.0, for the benchmark. A copy without the history goes without it.
$(BUILD)/released:
	mkdir -p "$@.part/source"
	-git archive 0d45cfe | tar -x -C "$@.part/source" && \
	  ADMITR_BUILD_CACHE="$@.part/cargo" R CMD INSTALL --library="$@.part" "$@.part/source"
	rm -rf "$@.part/source" "$@.part/cargo"
	mv "$@.part" "$@"

stage:
	tools/stage.sh "$(BUILD)"

install-offline: stage
	tools/install-offline.sh "$(BUILD)"

dist: setup-test stage dist-staged

dist-staged:
	tools/dist.sh "$(BUILD)"

check:
	tools/check.sh "$(BUILD)"

check-brief:
	tools/check.sh "$(BUILD)" --brief

test-mutants:
	mkdir -p "$(BUILD)/mutants"
	Rscript tools/mutants.R "$(BUILD)/mutants" $(ONLY)

test-install:
	tools/test-install.sh

valgrind: setup-valgrind install
	tools/valgrind.sh "$(BUILD)" "$(TEST)"

setup-%:
	tools/setup.sh $*

install:
	mkdir -p "$(LIBRARY)"
	R CMD INSTALL --clean --library="$(LIBRARY)" .

# The wrappers come from the compiled engine, which the quick build has.
document: export R_LIBS := $(BUILD)/quick/library:$(R_LIBS)
document: quick
	Rscript tools/wrappers.R
	Rscript -e 'roxygen2::roxygenise(load_code = "source")'

lint: lint-engine lint-r

lint-engine:
	$(CARGO) fmt --all --check
	$(CARGO) clippy --workspace --all-targets --locked -- -D warnings
	$$(R CMD config CC) $$(R CMD config --cppflags) -Wall -Wextra -Wpedantic -Werror -fsyntax-only src/entrypoint.c
	tools/test-configure.sh

# lintr looks names up in the installed package.
lint-r:
	Rscript tools/wrappers.R --check
	Rscript tools/mutants.R --check
	Rscript tools/lint.R

# A folder of its own, so that it need not wait for the installation's lock.
test-rust: export CARGO_TARGET_DIR := $(BUILD)/cargo-test
test-rust:
	$(CARGO) test --release --locked --workspace --lib --tests --exclude admitr

test-r:
	cd tests && NOT_CRAN=true Rscript testthat.R

test-long: setup-test install
	ADMITR_LONG_TESTS=true $(MAKE) test-r

test-current:
	tools/test-current.sh "$(BUILD)" "$(abspath $(ENVS))" "$(TEST)"

check-current: dist
	tools/check-current.sh "$(BUILD)" "$(abspath $(ENVS))"

test-arm: setup-arm
	tools/test-arm.sh "$(BUILD)" "$(abspath $(ENVS))" "$(TEST)"

clean:
	rm -rf "$(BUILD)"
