#include "report/symbolize/names.h"

#include "report/base/files.h"
#include "report/base/memory.h"

#include <dwarf.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define HAVE_DECL_BASENAME 1 /* or libiberty declares another */
#include <libiberty/demangle.h>

/* Bounds on what damaged debug data can make of a name. */
enum { LINKS_MOST = 8, SCOPES_MOST = 32 };

static bool is_compiler_suffix(const char *suffix)
{
	static const char *const words[] = {"cold",     "constprop", "isra",      "llvm",
					    "lto_priv", "part",      "localalias"};
	if (*suffix && !suffix[strspn(suffix, "0123456789")])
		return true;
	for (size_t i = 0; i < sizeof words / sizeof *words; i++)
		if (strcmp(suffix, words[i]) == 0)
			return true;
	return false;
}

char *readable_name(const char *symbol)
{
	char *name = copy_of(symbol), *dot;
	name[strcspn(name, "@")] = '\0';
	while ((dot = strrchr(name, '.')) && dot > name && is_compiler_suffix(dot + 1))
		*dot = '\0';
	char *demangled = cplus_demangle(name, DMGL_AUTO | DMGL_PARAMS | DMGL_ANSI);
	if (!demangled)
		return name;
	free(name);
	/* The lock's type says that it guards a static; the static's name is the useful part. */
	static const char guard[] = "guard variable for ";
	if (strncmp(demangled, guard, sizeof guard - 1) == 0)
		memmove(demangled, demangled + sizeof guard - 1,
			strlen(demangled) + 2 - sizeof guard);
	return demangled;
}

static const char *text_attribute(Dwarf_Die *die, unsigned name)
{
	Dwarf_Attribute attribute;
	return dwarf_formstring(dwarf_attr_integrate(die, name, &attribute));
}

static Dwarf_Die declaration_of(Dwarf_Die die)
{
	Dwarf_Attribute link;
	Dwarf_Die next;
	for (int i = 0; i < LINKS_MOST; i++) {
		if (!dwarf_attr(&die, DW_AT_abstract_origin, &link) &&
		    !dwarf_attr(&die, DW_AT_specification, &link))
			break;
		if (!dwarf_formref_die(&link, &next))
			break;
		die = next;
	}
	return die;
}

/* Moves `scope` to its child that is, or holds, the entry at `offset`. */
static bool step_towards(Dwarf_Die *scope, Dwarf_Off offset)
{
	Dwarf_Die next;
	if (dwarf_child(scope, &next) != 0)
		return false;
	do
		*scope = next;
	while (dwarf_siblingof(scope, &next) == 0 && dwarf_dieoffset(&next) <= offset);
	return true;
}

static const char *scope_name(Dwarf_Die *scope)
{
	const char *name = text_attribute(scope, DW_AT_name);
	if (name || dwarf_tag(scope) == DW_TAG_lexical_block)
		return name;
	return dwarf_tag(scope) == DW_TAG_namespace ? "(anonymous namespace)" : "{unnamed type}";
}

/* gcc gives no linkage name to a function with internal linkage. */
static char *qualified_name(Dwarf_Die *function, const char *name)
{
	Dwarf_Die declaration = declaration_of(*function), scope;
	Dwarf_Off offset = dwarf_dieoffset(&declaration);
	if (!dwarf_diecu(&declaration, &scope, NULL, NULL))
		return copy_of(name);

	char *prefix = copy_of("");
	for (int depth = 0; depth < SCOPES_MOST && step_towards(&scope, offset) &&
			    dwarf_dieoffset(&scope) != offset;
	     depth++) {
		const char *part = scope_name(&scope);
		if (!part)
			continue;
		bool is_lambda = *part == '{' && strncmp(name, "operator()", 10) == 0;
		char *longer = formatted("%s%s::", prefix, is_lambda ? "{lambda}" : part);
		free(prefix);
		prefix = longer;
	}
	char *whole = formatted("%s%s", prefix, name);
	free(prefix);
	return whole;
}

static bool is_cplusplus(int language)
{
	return language == DW_LANG_C_plus_plus || language == DW_LANG_C_plus_plus_03 ||
	       language == DW_LANG_C_plus_plus_11 || language == DW_LANG_C_plus_plus_14;
}

char *function_name(Dwarf_Die *function, int language)
{
	const char *linkage = text_attribute(function, DW_AT_linkage_name);
	const char *name = text_attribute(function, DW_AT_name);
	if (!linkage)
		linkage = text_attribute(function, DW_AT_MIPS_linkage_name);
	/* In C a linkage name is an assembler alias, such as glibc's __GI_ ones. */
	if (linkage && (!name || strncmp(linkage, "_Z", 2) == 0 || strncmp(linkage, "_R", 2) == 0))
		return readable_name(linkage);
	if (!name)
		return NULL;
	return is_cplusplus(language) ? qualified_name(function, name) : copy_of(name);
}

void drop_anonymous_namespaces(char *name)
{
	static const char anonymous[] = "(anonymous namespace)::";
	for (char *at = name; (at = strstr(at, anonymous));)
		memmove(at, at + sizeof anonymous - 1, strlen(at) + 2 - sizeof anonymous);
}

char *type_name(Dwarf_Die *type)
{
	const char *name = text_attribute(type, DW_AT_name);
	char *whole = qualified_name(type, name ? name : "");
	drop_anonymous_namespaces(whole);
	return whole;
}

char *variable_scope(Dwarf_Die *variable)
{
	Dwarf_Die declaration = declaration_of(*variable), unit;
	if (dwarf_hasattr_integrate(variable, DW_AT_external) ||
	    !dwarf_diecu(&declaration, &unit, NULL, NULL))
		return copy_of("");
	/* Not DW_AT_decl_file, which libdw cannot read when it is DWARF 5's file 0. */
	const char *file = dwarf_diename(&unit);
	/* In C++ the function is part of the variable's symbol. */
	char *functions =
		is_cplusplus(dwarf_srclang(&unit)) ? copy_of("") : qualified_name(variable, "");
	char *scope = formatted("%s%s%.*s", base_name(file ? file : ""), *functions ? ":" : "",
				(int)strcspn(functions, ":"), functions);
	free(functions);
	return scope;
}
