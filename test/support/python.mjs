import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** Installs PyPI packages into the git-ignored `.venv-NAME`, unless they are there. Returns its `bin` folder. */
export function virtualEnvironment(name, packages) {
  const folder = fileURLToPath(new URL(`../../.venv-${name}`, import.meta.url));
  const stamp = join(folder, "installed.txt");
  const wanted = packages.join("\n");
  if (!existsSync(stamp) || readFileSync(stamp, "utf8") !== wanted) {
    const stdio = ["ignore", 2, 2];
    execFileSync("python3", ["-m", "venv", folder], { stdio });
    execFileSync(join(folder, "bin", "pip"), ["install", "--quiet", "--disable-pip-version-check", ...packages], {
      stdio,
    });
    writeFileSync(stamp, wanted);
  }
  return join(folder, "bin");
}
