# make e2e-ansible    apply the sample playbook to a clean root; part of `make test`
# make test-ansible   run every scenario in tests/ansible/scenarios, or with T=NAME that one

.PHONY: lint-ansible e2e-ansible test-ansible

lint-rest: lint-ansible
lint-ansible:
	@scripts/install-packages ansible-lint yamllint
	yamllint --strict --config-file tests/ansible/yamllint.yml conf/ansible tests/ansible
	cd conf/ansible && ansible-lint --offline --strict --profile production --project-dir . \
		site.yml roles/rsudo </dev/null

e2e-ansible: SCENARIOS = lifecycle
test-ansible: SCENARIOS = $(or $(T),$(notdir $(wildcard tests/ansible/scenarios/*)))
test-ansible: rpm-tools

# From the programs that `make test` builds, so that nothing is compiled twice.
e2e-ansible test-ansible: PROFILE = dev
e2e-ansible test-ansible: SELECT = --workspace --bins --tests
e2e-ansible test-ansible: PACKAGES = rsudo rsudo-server rsudo-approve
e2e-ansible test-ansible: COMPRESSION = none
e2e-ansible test-ansible: deb-tools build
	@set -e; work=$$(mktemp -d); trap 'rm -rf $$work' EXIT; \
		$(call pack,1) deb $$work $(PACKAGES) >/dev/null; \
		$(if $(filter dnf,$(SCENARIOS)),$(call pack,1) rpm $$work rsudo >/dev/null;) \
		tests/ansible/run $$work $(SCENARIOS)
