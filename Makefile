# Everything that these targets build stays in .build/.
BUILD := $(CURDIR)/.build
LIBRARY := $(BUILD)/library
CARGO := cd src/rust && cargo

export PATH := $(PATH):$(HOME)/.cargo/bin
export R_LIBS := $(LIBRARY):$(R_LIBS)
export CARGO_TARGET_DIR := $(BUILD)/cargo
export ADMITR_BUILD_CACHE := $(BUILD)/cargo

.NOTPARALLEL:
.PHONY: demo test quick bench dist check valgrind install document lint lint-engine lint-r test-rust test-r \
  test-long test-arm test-install clean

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

test: setup-test
	$(call together,install,lint-engine)
	$(call together,lint-r test-r test-rust,dist check)

# An incremental build with no link-time optimisation, and the test files whose names match TEST.
quick: export R_LIBS := $(BUILD)/quick/library:$(R_LIBS)
quick:
	mkdir -p "$(BUILD)/quick/library"
	ADMITR_BUILD_CACHE="$(BUILD)/quick/cargo" CARGO_PROFILE_RELEASE_LTO=false CARGO_PROFILE_RELEASE_INCREMENTAL=true \
	  CARGO_PROFILE_RELEASE_CODEGEN_UNITS=64 \
	  R CMD INSTALL --clean --no-docs --no-byte-compile --no-test-load --library="$(BUILD)/quick/library" .
	$(if $(TEST),cd tests && NOT_CRAN=true Rscript -e 'testthat::test_check("admitr", filter = "$(TEST)")')

bench: setup-bench install
	Rscript bench/run.R $(ONLY)

dist: setup-test
	tools/dist.sh "$(BUILD)"

# test-r has run the whole suite; the check runs the part that CRAN would.
check:
	tools/check.sh "$(BUILD)"

test-install:
	tools/test-install.sh

valgrind: setup-valgrind install
	cd tests && R -d "valgrind --error-exitcode=1" --vanilla --no-echo -f testthat.R

setup-%:
	tools/setup.sh $*

install:
	mkdir -p "$(LIBRARY)"
	R CMD INSTALL --clean --library="$(LIBRARY)" .

document:
	Rscript -e 'roxygen2::roxygenise(load_code = "source")'

lint: lint-engine lint-r

lint-engine:
	$(CARGO) fmt --all --check
	$(CARGO) clippy --workspace --all-targets --locked -- -D warnings
	$$(R CMD config CC) $$(R CMD config --cppflags) -Wall -Wextra -Wpedantic -Werror -fsyntax-only src/entrypoint.c
	tools/test-configure.sh

# lintr looks names up in the installed package.
lint-r:
	Rscript tools/lint.R

test-rust:
	$(CARGO) test --release --locked --workspace --lib --tests --exclude admitr

test-r:
	cd tests && NOT_CRAN=true Rscript testthat.R

test-long: setup-test install
	ADMITR_LONG_TESTS=true $(MAKE) test-r

test-arm: setup-arm
	tools/test-arm.sh "$(BUILD)"

clean:
	rm -rf "$(BUILD)"
