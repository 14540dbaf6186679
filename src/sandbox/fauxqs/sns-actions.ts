// fauxqs's SNS actions, each named as its call is. The package exports none of them, so its version is pinned.
export { createTopic } from "../../../node_modules/fauxqs/dist/sns/actions/createTopic.js";
export { deleteTopic } from "../../../node_modules/fauxqs/dist/sns/actions/deleteTopic.js";
export { getTopicAttributes } from "../../../node_modules/fauxqs/dist/sns/actions/getTopicAttributes.js";
export { publish, publishBatch } from "../../../node_modules/fauxqs/dist/sns/actions/publish.js";
export {
  listTagsForResource,
  tagResource,
  untagResource,
} from "../../../node_modules/fauxqs/dist/sns/actions/tagResource.js";
export { unsubscribe } from "../../../node_modules/fauxqs/dist/sns/actions/unsubscribe.js";
