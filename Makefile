# Each target installs what it lacks, and says so. See docs/development.md.

# Where tools/scripts/setup.sh puts Rust, if it has to.
export PATH := $(PATH):$(HOME)/.cargo/bin

SETUP := tools/scripts/setup.sh

.PHONY: build demo test lint test-vm test-systemd deb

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

deb:
	@$(SETUP) build ffmpeg deb
	@tools/scripts/make-deb.sh
