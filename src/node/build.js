// Compiles the addon against the installed libphfd. npm runs this.
"use strict";

const {execFileSync} = require("node:child_process");

/** @param {string[]} flags */
function pkgConfig(...flags) {
  try {
    return execFileSync("pkg-config", [...flags, "phfd"], {encoding: "utf8"}).trim().split(/\s+/);
  } catch {
    console.error("phfd needs pkg-config and libphfd; on Debian, install pkg-config and libphfd-dev");
    process.exit(1);
  }
}

execFileSync(process.env.CC ?? "cc", [
  "-std=c11", "-O2", "-shared", "-fPIC", "-D_GNU_SOURCE", "-isystem", require("node-api-headers").include_dir,
  "-o", "phfd.node", "addon.c", ...pkgConfig("--cflags", "--libs"), `-Wl,-rpath,${pkgConfig("--variable=libdir")}`,
], {cwd: __dirname, stdio: "inherit"});
