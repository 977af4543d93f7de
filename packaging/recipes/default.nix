# rsudo-approve and rsudo-server, from this checkout: nix-build packaging/recipes
# The host side is left out: `setup` edits files that NixOS generates.
{ pkgs ? import <nixpkgs> { } }:

let
  inherit (pkgs) lib;
  checkout = ../..;
  programs = [ "rsudo-approve" "rsudo-server" ];
in
pkgs.rustPlatform.buildRustPackage {
  pname = "rsudo";
  inherit ((lib.importTOML (checkout + "/Cargo.toml")).workspace.package) version;

  # Everyone can read the store, so compose.yaml's secrets must not get there.
  src = lib.cleanSourceWith {
    src = lib.cleanSource checkout;
    filter = path: _: !lib.elem (baseNameOf path) [ "dist" "node_modules" "secrets" "target" ];
  };
  cargoLock.lockFile = checkout + "/Cargo.lock";
  cargoBuildFlags = lib.concatMap (name: [ "--package" name ]) (programs ++ [ "xtask" ]);
  env.RSUDO_PROGRAMS = toString programs;
  # The tests need Debian and root.
  doCheck = false;

  postInstall = ''
    $out/bin/xtask $out/share
    rm $out/bin/xtask
  '';

  meta = {
    description = "Approver and server for time-limited sudo grants and signed approvals";
    license = with lib.licenses; [ mit asl20 ];
    mainProgram = "rsudo-approve";
    platforms = lib.platforms.unix;
  };
}
