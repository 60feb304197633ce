# Each target installs what it lacks, and says so. See docs/development.md.

# Where tools/scripts/setup.sh puts Rust, if it has to.
export PATH := $(PATH):$(HOME)/.cargo/bin

SETUP := tools/scripts/setup.sh

NATIVE := $(shell dpkg --print-architecture 2>/dev/null)
ifeq ($(filter-out $(NATIVE),$(ARCH)),arm64)
CROSS := tools/scripts/cross-arm.sh
else ifneq ($(filter-out $(NATIVE),$(ARCH)),)
deb: unknown-arch
endif

.PHONY: build demo test lint test-vm test-systemd test-arm deb unknown-arch

build:
	@$(SETUP) build ffmpeg
	cargo build --release --locked --features acms-play/ffmpeg

demo: build
	target/release/acms-play --stats assets/*.mpg
	@target/release/acms-lab demo

test:
	@$(SETUP) build ffmpeg test
	@tools/scripts/test.sh

lint:
	@$(SETUP) build ffmpeg bpf lint
	@tools/scripts/lint.sh

test-vm:
	@$(SETUP) build bpf vm
	@tools/scripts/test-vm.sh

test-systemd:
	@$(SETUP) build deb vm systemd
	@tools/scripts/test-systemd.sh $(SUITES)

test-arm:
	@$(SETUP) build ffmpeg test arm
	@tools/scripts/test-arm.sh $(PART)

deb:
	@$(SETUP) build ffmpeg deb $(if $(CROSS),arm)
	@$(CROSS) tools/scripts/make-deb.sh

unknown-arch:
	$(error ARCH=$(ARCH) cannot be built here: give arm64, or leave it out)
