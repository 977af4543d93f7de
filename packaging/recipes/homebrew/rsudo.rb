# `make dist` fills this in. The host side needs Linux-PAM and glibc.
class Rsudo < Formula
  desc "Approver and server for time-limited sudo grants and signed approvals"
  url "file://@ARCHIVE@"
  sha256 "@SHA256@"
  license any_of: ["MIT", "Apache-2.0"]

  depends_on "rust" => :build

  def install
    programs = %w[rsudo-approve rsudo-server]
    programs.each { |name| system "cargo", "install", *std_cargo_args(path: name) }

    ENV["RSUDO_PROGRAMS"] = programs.join(" ")
    system "cargo", "run", "--locked", "--package", "xtask", "--", "manuals"
    share.install "manuals/man", "manuals/zsh", "manuals/fish"
    bash_completion.install Dir["manuals/bash-completion/completions/*"]
  end

  service do
    run [opt_bin/"rsudo-server", "--data-dir", var/"rsudo-server", "serve"]
    keep_alive true
    error_log_path var/"log/rsudo-server.log"
  end

  test do
    system bin/"rsudo-server", "--data-dir", testpath/"server", "init"
    assert_path_exists testpath/"server/server.crt"
    assert_match version.to_s, shell_output("#{bin}/rsudo-approve --version")
  end
end
