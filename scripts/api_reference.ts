/**
 * `docs/api.md`, from the declarations and comments of every export path.
 * @module
 */

import path from "node:path";
import ts from "typescript";
import { config, root } from "./project.ts";

const printer = ts.createPrinter({ removeComments: true });

function print(node: ts.Node | undefined): string {
  if (!node) return "";
  return printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
    .replace(/\s+/g, " ");
}

function signatureOf(name: string, node: ts.Node): string {
  const optional = "questionToken" in node && node.questionToken ? "?" : "";
  const type = "type" in node && node.type ? print(node.type as ts.Node) : "";
  if (ts.isFunctionLike(node)) {
    const parameters = node.parameters.map((each) =>
      `${each.dotDotDotToken ? "..." : ""}${
        ts.isIdentifier(each.name) ? each.name.text : "options"
      }` +
      `${each.questionToken || each.initializer ? "?" : ""}${
        each.type ? `: ${print(each.type)}` : ""
      }`
    );
    return `${name}${optional}${
      ts.isGetAccessor(node) ? "" : `(${parameters.join(", ")})`
    }${type && `: ${type}`}`;
  }
  if (ts.isClassLike(node) || ts.isInterfaceDeclaration(node)) {
    const heritage = node.heritageClauses?.map(print).join("") ?? "";
    return `${ts.isClassLike(node) ? "class" : "interface"} ${name}${heritage}`;
  }
  if (ts.isTypeAliasDeclaration(node)) {
    // Its comment says more about a mapped type than its formula does.
    if (ts.isMappedTypeNode(node.type)) {
      return `type ${name}<${node.typeParameters?.map(print).join(", ")}>`;
    }
    return `type ${name}${ts.isTypeLiteralNode(node.type) ? "" : ` = ${type}`}`;
  }
  return ts.isEnumDeclaration(node)
    ? `enum ${name}`
    : `${name}${optional}${type && `: ${type}`}`;
}

/** The comment up to its first tag or example. */
function commentOf(node: ts.Node): string {
  const { comment } = ts.getJSDocCommentsAndTags(node).find(ts.isJSDoc) ?? {};
  return (ts.getTextOfJSDocComment(comment) ?? "").split("```")[0]
    .replace(/\{@link\w* (.*?) ?\}/g, "`$1`").replace(/\s+/g, " ").trim();
}

function membersOf(node: ts.Node): readonly ts.NamedDeclaration[] {
  const holder = ts.isTypeAliasDeclaration(node) ? node.type : node;
  return "members" in holder ? holder.members as ts.NamedDeclaration[] : [];
}

function entryOf(name: string, node: ts.Node, indent = ""): string[] {
  const members = membersOf(node).flatMap((member) => {
    const own = ts.isConstructorDeclaration(member)
      ? `new ${name}`
      : print(member.name);
    const flags = ts.getCombinedModifierFlags(member as ts.Declaration);
    const isHidden =
      flags & (ts.ModifierFlags.Private | ts.ModifierFlags.Protected) ||
      own.startsWith("#") ||
      ts.getJSDocTags(member).some(({ tagName }) =>
        tagName.text === "ignore"
      ) ||
      ts.isClassStaticBlockDeclaration(member) ||
      commentOf(member) === "The name of the class.";
    return isHidden ? [] : entryOf(
      flags & ts.ModifierFlags.Static ? `${name}.${own}` : own,
      member,
      "  ",
    );
  });
  return [
    `${indent}- \`${signatureOf(name, node).replaceAll("`", "'")}\` ${
      commentOf(node)
    }`.trimEnd(),
    ...members,
  ];
}

export function apiReference(): string {
  // "." only gathers the four modules.
  const entries = Object.entries(config.exports).filter(([name]) =>
    name !== "."
  );
  const program = ts.createProgram(
    entries.map(([, file]) => path.join(root, file)),
    { noLib: true, types: [] },
  );
  const checker = program.getTypeChecker();
  const sections = entries.map(([name, file]) => {
    const module = checker.getSymbolAtLocation(
      program.getSourceFile(path.join(root, file))!,
    )!;
    const lines = checker.getExportsOfModule(module).sort((a, b) =>
      a.name.localeCompare(b.name, "en")
    ).flatMap((symbol) => {
      const { declarations = [] } = symbol.flags & ts.SymbolFlags.Alias
        ? checker.getAliasedSymbol(symbol)
        : symbol;
      return declarations.filter((node) => !ts.isSourceFile(node)).flatMap((
        node,
      ) => entryOf(symbol.name, node));
    });
    return `## ${config.name}${name.slice(1)}\n\n${lines.join("\n")}\n`;
  });
  return "<!-- deno-fmt-ignore-file -->\n<!-- Written from the source by `deno task generate`. Do not edit. -->\n\n" +
    `# API reference\n\nEverything that each path exports. \`${config.name}\` itself has all of \`lru\`, \`chunker\`, \`crypto\` and \`logger\`.\n` +
    `Your editor, or \`deno doc\`, also shows the examples and what each function throws.\n\n${
      sections.join("\n")
    }`;
}
