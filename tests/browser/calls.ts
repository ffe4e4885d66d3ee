// Calls of the blog's routes, typed by what openapi-typescript makes of its OpenAPI document.

import createClient from "openapi-fetch";
import type { operations, paths } from "./generated/openapi.js";

type Edit = operations["updatePost"]["requestBody"]["content"]["application/json"];
// @ts-expect-error A title is text.
export const wrongType: Edit = { title: 7 };
// @ts-expect-error There is no such field.
export const wrongName: Edit = { titel: "Typo" };

function only<T>(one: T | T[] | undefined): T {
  const first = Array.isArray(one) ? one[0] : one;
  if (first === undefined) throw new Error("the call was refused");
  return first;
}

export async function calls(baseUrl: string, password: string): Promise<(string | number | undefined)[]> {
  const guest = createClient<paths>({ baseUrl });
  const { accessToken } = only((await guest.POST("/token", { body: { email: "editor@example.com", password } })).data);
  const api = createClient<paths>({ baseUrl, headers: { authorization: `Bearer ${accessToken}` } });

  const blogs = await api.GET("/blogs", { params: { query: { filter: JSON.stringify({ name: "News" }), limit: 1 } } });
  const created = await api.POST("/posts", { body: { title: "Typed", blog: only(only(blogs.data?.data)._id) } });
  const path = { id: only(only(created.data)._id) };
  const header = { "If-Match": created.response.headers.get("etag") ?? "" };
  const edit: Edit = { title: "Retitled" };
  const edited = await api.PATCH("/posts/{id}", { params: { path, header }, body: edit });
  const comment = await api.POST("/posts/{id}/comments", { params: { path }, body: { text: "First!" } });
  const stale = await api.DELETE("/posts/{id}", { params: { path, header } });
  const count = await api.POST("/posts/count", { body: { filter: { title: "Retitled" } } });
  const joined = await guest.POST("/register", { body: { email: "dee@example.com", password, name: "Dee" } });
  return [only(created.data).title, edited.data?.title, only(comment.data).text, stale.error?.status, count.data, joined.data?.user?.name];
}
