import type { AnyNode, ImportDeclaration } from "acorn";
import { noJobExported } from "../../shared/closures/job-code.js";
import type { Site } from "../../shared/closures/sites.js";
import { type Analysis, analyze, type Closure, hasPrivateState, isReassigned } from "./analyze.js";
import {
  type Copying,
  functionKeyword,
  HOOKS,
  holderOf,
  importHolder,
  instrument,
  siteArguments,
} from "./instrument.js";
import { importedFrom, setUpIn } from "./library-set-up.js";
import { Printer } from "./printer.js";
import { isClass, keyName, walk } from "./syntax.js";

/** A file of the project, as JavaScript. */
export interface SourceFile {
  /** Its path as messages show it, which is also its module key. */
  name: string;
  /** Its path as its source map names it. */
  source: string;
  code: string;
  mappings: string;
  isJob: boolean;
}

export interface ConvertedFile {
  code: string;
  sites: Record<string, Site>;
  /** Small modules that stand for parts of the file, so that a container can load those alone. By their suffix. */
  parts: Map<string, string>;
  /** The parts that stand for the job file's `import "./set-up.js"`. */
  setUp: string[];
  /** What it imports or requires. */
  specifiers: { path: string; kind: "import-statement" | "require-call" | "dynamic-import" }[];
}

export const FACTORIES_PART = "?factories";

const quote = JSON.stringify;

/**
 * Closure conversion. The file is left as it was, but that its functions and classes are stamped with their site, and
 * each site gets a factory. A module's factories lie in the module, where they see its top level. The job file's lie in
 * a part, since its top level runs on the driver alone.
 */
export function convert({ name, source, code, mappings, isJob }: SourceFile): ConvertedFile {
  const analysis = analyze(code, name, isJob);
  if (isJob && !mayExportJob(analysis)) throw noJobExported();
  const out = new Printer<Copying>(code, mappings);
  const siteOf = ({ node }: Closure): string => `${name}#${node.start}`;
  const converted: ConvertedFile = { code: "", sites: {}, parts: new Map(), setUp: [], specifiers: [] };
  instrument(out, analysis, siteOf);
  const importBindings = linkImports(out, analysis, name, isJob, converted);
  const setUp = isJob ? setUpIn(analysis) : [];

  for (const closure of analysis.closures) {
    const { node, captures, imports, tiedTo } = closure;
    const missed = setUp.filter(({ from }) => [...imports.keys()].some((variable) => importedFrom(variable) === from));
    const importParts = [...new Set(imports.values())].map((declaration) => `${name}?import${declaration}`);
    converted.sites[siteOf(closure)] = {
      where: `${name}:${out.lineAt(node.start)}`,
      inJob: isJob,
      modules: isJob ? [name + FACTORIES_PART, ...importParts] : [name],
      captures: captures.map(({ variable: _, ...capture }) => capture),
      range: [node.start, node.end],
      tiedTo,
      hasPrivateState: isClass(node) && hasPrivateState(node),
      ...(missed.length > 0 && {
        missedSetUp: missed.map(({ offset, ...change }) => ({ where: `${name}:${out.lineAt(offset)}`, ...change })),
      }),
    };
  }

  out.write(`${HOOKS}.factories({\n`);
  for (const closure of analysis.closures) if (!closure.tiedTo) printFactory(out, closure, siteOf(closure), name);
  out.write("});\n");
  if (isJob) {
    out.write("export {};");
    converted.parts.set(FACTORIES_PART, out.take(source));
    out.write(importBindings);
  } else {
    out.write(
      provide(
        name,
        analysis.topLevel.filter((variable) => !isReassigned(variable)),
      ),
    );
  }
  out.copy({ start: code.startsWith("#!") ? code.indexOf("\n") : 0, end: code.length }, undefined);
  converted.code = out.take(source);
  return converted;
}

/** What a CommonJS file exports is known only once it has run. */
function mayExportJob({ program }: Analysis): boolean {
  const isDefault = (name: AnyNode | null | undefined): boolean =>
    Boolean(name && keyName({ key: name, computed: false }) === "default");
  let may = false;
  walk(program, (node) => {
    may ||=
      node.type === "ExportDefaultDeclaration" ||
      ("exported" in node && isDefault(node.exported)) ||
      (node.type === "Identifier" && node.name === "exports");
  });
  return may;
}

function provide(module: string, variables: { name: string }[]): string {
  const getters = variables.map(({ name }) => `get ${name}() { return ${name}; }`);
  return `${HOOKS}.provide(${quote(module)}, { ${getters.join(", ")} });\n`;
}

function printFactory(out: Printer<Copying>, closure: Closure, site: string, file: string): void {
  const { node, above, captures, imports } = closure;
  const holders = captures.map(holderOf).join(", ");
  out.write(`${quote(site)}: () => { ${holders && `let ${holders}; `}`);
  for (const declaration of new Set(imports.values())) {
    out.write(`const ${importHolder(declaration)} = ${HOOKS}.bindings(${quote(`${file}?import${declaration}`)}); `);
  }
  out.write(`return [(__values) => { [${holders}] = __values; }, (__super) => `);
  if (isClass(node)) out.copy(node, closure, above.length);
  else {
    const parent = above.at(-1) as AnyNode;
    const isMethod = parent.type === "Property" && parent.value === node && (parent.method || parent.kind !== "init");
    out.write(`${HOOKS}.fn(${isMethod ? functionKeyword(node) : ""}`);
    out.copy(node, closure, above.length);
    out.write(`, ${siteArguments(closure, site, closure)})`);
  }
  out.write("]; },\n");
}

/**
 * Lets a value that came from an import be found again in a container, by making a part for each import.
 * Returns the statements by which the job file offers its own imports.
 */
function linkImports(out: Printer<Copying>, analysis: Analysis, file: string, isJob: boolean, into: ConvertedFile) {
  let statements = "";
  walk(analysis.program, (node, above) => {
    const part = `?import${node.start}`;
    const loading = loadedBy(node, analysis);
    if (!loading) return;
    into.specifiers.push(loading);
    if (isJob && isForEffects(node, above)) {
      into.setUp.push(file + part);
      into.parts.set(
        part,
        node.type === "CallExpression" ? `require(${quote(loading.path)});` : `import ${quote(loading.path)};`,
      );
    } else if (node.type === "ImportDeclaration" && isJob && node.specifiers.length > 0) {
      const statement = provide(
        file + part,
        node.specifiers.map(({ local }) => local),
      );
      statements += statement;
      into.parts.set(part, `${importText(node)}\n${statement}`);
    } else if (node.type === "CallExpression" || node.type === "ImportExpression") {
      const key = quote(file + part);
      const isRequire = node.type === "CallExpression";
      // Inside `try`, it may name a package that is absent, and a part would make that an error of the build.
      if (above.some((outer) => outer.type === "TryStatement")) return;
      const path = quote(loading.path);
      const own = isRequire ? `const value = require(${path});` : `import * as value from ${path};`;
      into.parts.set(part, `${own}\n${HOOKS}.loaded(${key}, value);`);
      out.patch(node, above.length, (copy) => {
        out.write(isRequire ? `(${HOOKS}.loaded(${key}, ` : "(");
        copy();
        out.write(isRequire ? "))" : `.then((value) => ${HOOKS}.loaded(${key}, value)))`);
      });
    }
  });
  return statements;
}

/** `import "x"` or a top-level `require("x");`. Not `import {} from "x"`, which is what an import of types may leave. */
function isForEffects(node: AnyNode, above: AnyNode[]): boolean {
  if (node.type === "ImportDeclaration") return node.source.start === node.start + "import ".length;
  return node.type === "CallExpression" && above.length === 2 && above[1]?.type === "ExpressionStatement";
}

function loadedBy(node: AnyNode, { uses }: Analysis): ConvertedFile["specifiers"][number] | undefined {
  const isRequire =
    node.type === "CallExpression" &&
    node.callee.type === "Identifier" &&
    node.callee.name === "require" &&
    !uses.has(node.callee.start);
  const specifier = isRequire ? node.arguments[0] : "source" in node ? node.source : undefined;
  if (specifier?.type !== "Literal" || typeof specifier.value !== "string") return undefined;
  const kind = isRequire ? "require-call" : node.type === "ImportExpression" ? "dynamic-import" : "import-statement";
  return { path: specifier.value, kind };
}

function importText({ specifiers, source, attributes }: ImportDeclaration): string {
  const text = (node: AnyNode): string =>
    node.type === "Identifier" ? node.name : quote((node as { value?: unknown }).value);
  const options = attributes.map(({ key, value }) => `${text(key)}: ${text(value)}`).join(", ");
  const from = `from ${text(source)}${options && ` with { ${options} }`};`;
  const clauses = specifiers.map((specifier) => {
    if (specifier.type === "ImportSpecifier") return `{ ${text(specifier.imported)} as ${specifier.local.name} }`;
    return `${specifier.type === "ImportNamespaceSpecifier" ? "* as " : ""}${specifier.local.name}`;
  });
  return clauses.map((clause) => `import ${clause} ${from}`).join("\n");
}
